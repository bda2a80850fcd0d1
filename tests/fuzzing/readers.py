"""Each way in which bytes come in, as a function that reads them and gives the result."""

import json
from functools import partial

import httpx

from planner import InputError, fit_history, fit_trend
from planner.fitting.fit import fit_data
from planner.fitting.options import FitOptions, TrendOptions
from planner.fitting.trend.document import trend_of_data
from planner.loading.source import from_bytes
from planner.loading.validation import validate
from service.importers.documents import objects_in
from service.importers.measurements import Period, measure
from service.importers.study import DEFAULT_PRICES, study_of
from service.importers.workloads import read_manifests
from tests.gauges import BEGIN
from tests.namespaces import workload
from workers.plans.observation import _oldest
from workers.prometheus import Prometheus
from workers.settings import Settings

PERIOD = Period(BEGIN, BEGIN + 40_000)


class Answering(Prometheus):
    """The real client, with no socket: every request gets the same answer."""

    def __init__(self, body, encoding=None):
        super().__init__("http://prometheus.test", Settings(), 60)
        self.body, self.encoding = body, encoding

    def answer(self, request):
        encoding = self.encoding or ("gzip" if self.body.startswith(b"\x1f\x8b") else "identity")
        chunks = (self.body[start : start + 65536] for start in range(0, len(self.body), 65536))
        return httpx.Response(200, headers={"Content-Encoding": encoding}, content=chunks)

    def _init_transport(self, **options):
        return httpx.MockTransport(self.answer)

    def _get_proxy_map(self, *arguments):
        return {}


def live(use, data):
    try:
        with Answering(data) as server:
            return use(server)
    except OSError as error:  # how the client says that the server is at fault
        raise InputError(str(error)) from None


def _live_fit(server):
    return fit_data(server.over_time("q", *PERIOD, 600), server.name, FitOptions(failed=("all",))).document


def _live_trend(server):
    return trend_of_data(
        server.over_time("q", *PERIOD, 600), server.name, TrendOptions(limit="1GiB")
    ).document


def _live_import(server):
    found = read_manifests(objects_in([(json.dumps(workload("web")).encode(), "manifests")]), None)
    return study_of(found, measure(server, found.workloads, found.owners, PERIOD), DEFAULT_PRICES).text


def _manifests(data):
    return study_of(read_manifests(objects_in([(data, "manifests")]), None), {}, DEFAULT_PRICES).text


def _study(name, data):
    return list(validate(from_bytes(data, name)).tiers)


READERS = {
    "fit": fit_history,
    "fit with flags": partial(fit_history, failed="all", until="last"),
    "fit with a unit": partial(fit_history, unit="h"),
    "trend": partial(fit_trend, limit="1GiB"),
    "live fit": partial(live, _live_fit),
    "live trend": partial(live, _live_trend),
    "live import": partial(live, _live_import),
    "observation": partial(live, lambda server: _oldest(server, "q")),
    "import": _manifests,
    **{ending: partial(_study, f"study.{ending}") for ending in ("yaml", "json", "toml")},
}
