from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from prometheus_client.parser import text_string_to_metric_families

from tests.stack import loans
from tests.stack.deployment import WAIT, Api, Deployment
from tests.stack.processes import free_port


def work_figures(api):
    families = text_string_to_metric_families(api.get("/metrics").raise_for_status().text)
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
        if not sample.name.startswith(("revmort_request", "process_"))
    }


def test_four_replicas_start_on_an_empty_database_and_act_as_one(postgres, tmp_path):
    request, ports = loans.simulated(), [free_port() for _ in range(3)]
    with ExitStack() as stack:
        deployment = Deployment(tmp_path, database_url=postgres.new_database(), lease_seconds=15)
        others = [deployment.add(f"server-{port}", "serve", "--port", port) for port in ports]
        apis = [stack.enter_context(deployment).api, *map(stack.enter_context, map(Api, ports))]
        for server, api in zip(others, apis[1:], strict=True):
            server.wait_for(api.is_ready)

        def send(api):
            headers = WAIT | {"Idempotency-Key": "once"}
            return api.post("/v1/valuations", json=request, headers=headers).json()

        first, *rest = stack.enter_context(ThreadPoolExecutor(4)).map(send, apis)
        assert (first["status"], first["attempts"], rest) == ("succeeded", 1, [first] * 3)

        apis[0].start(loans.endless())
        figures = {
            ("revmort_jobs", "valuation", "succeeded"): 1,
            ("revmort_jobs", "valuation", "running"): 1,
            ("revmort_leases", "jobs"): 1,
            ("revmort_leases", "chunks"): 0,
            **{
                ("revmort_schedules", x): 0 for x in ("succeeded", "flagged", "failed", "cancelled")
            },
            ("revmort_retried",): 0,
            ("revmort_queue_age_seconds",): 0,
            ("revmort_broker_up",): 1,
            ("revmort_workers", "jobs"): 1,
            ("revmort_workers", "chunks"): 1,
        }
        assert list(map(work_figures, apis)) == [figures] * 4
