"""Real ranks and real launchers, all on this machine."""

import socket
from unittest import mock

import pytest
import torch
from command import read_rows
from faults import STUDY, process

from phytorch.errors import SimulationError
from phytorch.run.config.study import _device
from phytorch.run.monte_carlo import ranks
from phytorch.run.store.stored import load_run


def torchrun(line, cwd, **variables):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = (
        f"--nproc-per-node 2 --master-addr 127.0.0.1 --local-addr 127.0.0.1 --master-port {port}"
    )
    return process(f"torch.distributed.run {options} -m phytorch {line}", cwd, **variables)


@pytest.mark.slow
def test_two_ranks_continue_a_run_of_one_and_count_the_same(phytorch, tmp_path, unbroken):
    assert phytorch(f"{STUDY} mc.blocks=30").status == 0
    shared = torchrun(f"out=out {STUDY}", tmp_path)
    assert shared.returncode == 0, shared.stderr
    assert "2 ranks" in shared.stderr
    assert shared.stderr.count("results are in") == 1
    assert (tmp_path / "out" / "results.csv").read_bytes() == unbroken


@pytest.mark.slow
def test_interrupted_ranks_leave_partial_results(phytorch, tmp_path, unbroken):
    stopped = torchrun(f"out=out {STUDY}", tmp_path, FAULT="torchrun 9")
    assert stopped.stdout.count("ber (partial)") == 1, stopped.stderr
    assert load_run(tmp_path / "out").partial
    assert (tmp_path / "out" / "ber.partial.png").exists()
    assert phytorch(STUDY).status == 0
    assert (tmp_path / "out" / "results.csv").read_bytes() == unbroken


@pytest.mark.slow
def test_all_ranks_simulate_the_design_that_the_first_one_trained(phytorch, tmp_path):
    line = (
        "experiment=window_training n=32 channel.n_taps=2 channel.doppler=0.01 snr_db=30 "
        "curves=trained link.metrics=mse train.steps=5 mc.chunk=16 mc.rel_error=null"
    )
    shared = torchrun(f"{line} mc.blocks=200", tmp_path)  # each rank has its own default out
    assert shared.returncode == 0, shared.stderr
    (results,) = tmp_path.glob("outputs/*/*/results.csv")
    assert read_rows(results.parent) == phytorch(f"{line} mc.blocks=200").rows
    longer = phytorch(f"{line} mc.blocks=250 out='{results.parent}'")
    assert "continuing" in longer.stderr
    assert read_rows(results.parent) == phytorch(f"{line} mc.blocks=250").rows


@pytest.mark.slow
def test_joblib_runs_each_job_and_tells_which_failed(tmp_path, unbroken):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    done = process(f"phytorch out=out {STUDY} cluster=joblib seed=-1,0", tmp_path)
    assert done.returncode == 1
    assert "error: job 0: seed=-1: give an integer" in done.stderr
    assert "Traceback" not in done.stderr
    assert (tmp_path / "out" / "1" / "results.csv").read_bytes() == unbroken


@pytest.mark.slow
def test_a_submitit_job_that_times_out_is_requeued_and_continues(tmp_path, unbroken):
    pytest.importorskip("submitit")
    line = f"phytorch {STUDY} cluster=slurm_local hydra.launcher.timeout_min=5"
    # SIGUSR2 is what Slurm and the local executor send before the time is up.
    done = process(line, tmp_path, FAULT="SIGUSR2 12", FAULT_ONCE=str(tmp_path / "sent"))
    assert done.returncode == 0, done.stderr
    (folder,) = tmp_path.glob("outputs/*/*")  # the time in its name is that of the submission
    assert (folder / "0" / "results.csv").read_bytes() == unbroken
    assert "continuing from the checkpoint" in (folder / "0" / "run.log").read_text()
    (log,) = folder.glob(".submitit/*/*_log.out")
    assert "this job is timed-out" in log.read_text()


def test_the_slurm_config_asks_for_requeueing(phytorch):
    pytest.importorskip("submitit")
    shown = phytorch("cluster=slurm --cfg hydra -p hydra.launcher").stdout
    assert "SlurmLauncher" in shown
    assert "max_num_timeout: 100" in shown


def test_a_machine_without_slurm_gets_one_line(phytorch, monkeypatch):
    pytest.importorskip("submitit")
    monkeypatch.setenv("PATH", "")
    done = phytorch("cluster=slurm")
    assert (done.status, done.stderr.count("\n")) == (1, 1)
    assert "has no srun" in done.stderr


def test_the_jobs_of_joblib_take_the_gpus_in_turn(phytorch):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    taken = []

    def job(*_):
        with mock.patch.multiple(torch.cuda, is_available=lambda: True, device_count=lambda: 2):
            taken.append(_device("auto").index or 0)

    with mock.patch("phytorch.run.experiment.run_experiment", job):
        assert phytorch("cluster=joblib hydra.launcher.n_jobs=1 seed=0,1,2,3").status == 0
    assert taken == [0, 1, 0, 1]


def test_under_nccl_ranks_share_gpus_and_exchange_by_gloo(monkeypatch):
    """NCCL is not here, so this checks what is asked of torch.distributed."""
    for name, value in {"WORLD_SIZE": "4", "RANK": "3", "LOCAL_RANK": "3"}.items():
        monkeypatch.setenv(name, value)
    dist, cuda = mock.Mock(), mock.Mock(device_count=lambda: 2)
    dist.is_initialized = lambda: dist.init_process_group.called
    dist.get_backend.return_value, dist.get_world_size.return_value = "nccl", 4
    dist.all_gather.side_effect = RuntimeError("Connection closed by peer")
    with mock.patch.object(ranks, "dist", dist), mock.patch.object(torch, "cuda", cuda):
        group = ranks.join("nccl")
        with pytest.raises(SimulationError, match="another one is gone"):
            group.gather(1)
    cuda.set_device.assert_called_once_with(1)
    assert dist.new_group.call_args.kwargs["backend"] == "gloo"
    assert dist.all_gather.call_args.args[2] is dist.new_group.return_value
