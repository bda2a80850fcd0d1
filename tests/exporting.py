"""A finished job, and its exports."""

import json
from datetime import datetime, timedelta


class Job:
    def __init__(self, jobs, document):
        self.jobs = jobs
        self.result = jobs.wait(
            jobs.submit(json.dumps(document).encode(), "s.json", [], None)["id"], lambda _: None
        )
        self.times = [datetime.fromisoformat(each["at"]) for each in self.result["schedule"]]

    @property
    def start(self):
        return self.times[0] - timedelta(minutes=1)

    def export(self, format, recurring=True):
        return self.jobs.export(self.result["id"], format, None, recurring)

    def text(self, format, recurring=True):
        return b"".join(self.export(format, recurring).chunks).decode()
