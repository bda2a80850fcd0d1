# Sourced by the other scripts, with $root and $extras set. Leaves the environment's programs in $bin.
bin=$root/.venv/bin
python=$bin/python
[ -x "$python" ] || python=${PYTHON:-python3}
# shellcheck disable=SC2086
"$python" -I -S "$root/scripts/environment.py" $extras || exit 1
