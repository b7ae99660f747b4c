"""Pricing processes on workers that other people use too."""

import psutil
import pytest

from flows.run import Run
from flows.worker.processes import IDLE_SECONDS
from tests.flows.holding import PLUGIN, gone, held_run, wait_until
from tests.support import read_prices, write_study


@pytest.mark.long
def test_a_killed_drivers_processes_end_both_busy_and_idle(own_cluster, tmp_path):
    (tmp_path / "faulty.py").write_text(PLUGIN)
    top = 'plugins = ["faulty:WAITS"]\nmethods = ["waits"]\n[reference]\npaths = 1000'
    write_study(tmp_path, top, vol=[0.21, 0.31])
    own_cluster.add_worker()
    own_cluster.add_worker()
    own_cluster.wait()
    with held_run(tmp_path, tmp_path / "run", "--no-prefect", "--scheduler", own_cluster.address) as driver:
        pricing = [child for worker in own_cluster.workers for child in psutil.Process(worker.pid).children()]
        assert pricing
        driver.kill()
        wait_until(lambda: gone(pricing), IDLE_SECONDS + 20)
    assert all(worker.poll() is None for worker in own_cluster.workers)


@pytest.mark.long
def test_a_method_that_runs_away_in_memory_costs_only_its_own_row(own_cluster, tmp_path):
    (tmp_path / "faulty.py").write_text(PLUGIN)
    top = 'plugins = ["faulty:MISBEHAVES"]\nmethods = ["misbehaves", "quadrature"]'
    study = write_study(tmp_path, top, strike=[94, 95, 96])
    own_cluster.add_worker("--memory-limit", "800MiB")
    assert Run(study, tmp_path / "run", scheduler=own_cluster.address, paths=1000).execute().complete
    prices = read_prices(tmp_path / "run")
    assert len(prices) == 9
    assert prices.query("status != 'ok'")[["method", "strike", "reason"]].to_numpy().tolist() == [
        ["misbehaves", 95, "went past its worker's memory limit of 800.00 MiB"]
    ]
    assert own_cluster.workers[0].poll() is None
