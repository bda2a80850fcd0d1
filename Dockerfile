FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/spareplan && /opt/spareplan/bin/pip install --no-cache-dir -c constraints.txt ".[postgres]"

FROM python:3.11-slim
COPY --from=build /opt/spareplan /opt/spareplan
RUN useradd --create-home --uid 10001 spareplan
USER 10001
WORKDIR /home/spareplan
ENV PATH=/opt/spareplan/bin:$PATH HOME=/home/spareplan
EXPOSE 8000
ENTRYPOINT ["spareplan"]
CMD ["serve", "--host", "0.0.0.0"]
