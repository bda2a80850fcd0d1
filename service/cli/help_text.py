"""The list of commands in `spareplan --help`: grouped by task, with an example under each."""

from typing import Any

from typer.core import TyperGroup

#: Task -> command -> the arguments of its example. A test checks that every command is here, and parses each example.
TASKS = {
    "Describe your system as a study": {
        "example": "shop > shop.yaml",
        "import": "manifests/ --namespace shop > shop.yaml",
        "trend": "memory.csv --limit 1GiB",
        "fit": "crashes.csv",
        "check": "shop.yaml",
        "schema": "> study.schema.json",
    },
    "Get an answer, and check it": {
        "run": "shop.yaml --workers 2 --report shop.html",
        "simulate": "last",
        "designs": 'last --where "web.replicas <= 7"',
        "compare": "3fa9b6b5 last",
    },
    "Put the answer to work": {
        "export": "last --format ics --output restarts.ics",
        "plan": "add --job last",
    },
    "Look after stored jobs": {
        "jobs": "--status succeeded",
        "show": "last --details",
        "cancel": "last",
        "delete": "3fa9b6b5",
        "prune": "--older-than 90d --dry-run",
    },
    "Run spareplan as a service": {
        "serve": "--port 8000",
        "worker": "--workers 4",
        "submit": "shop.yaml --wait",
    },
}
NAME_WIDTH = 10


class CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, examples in TASKS.items():
            with formatter.section(task):
                for name, arguments in examples.items():
                    formatter.write_dl([(name.ljust(NAME_WIDTH - 2), self.commands[name].help)])
                    # The example is not wrapped, so that it can be copied.
                    formatter.write(
                        f"{'':{formatter.current_indent + NAME_WIDTH}}$ spareplan {name} {arguments}\n"
                    )
