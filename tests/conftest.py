import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import BOARD, IS_FULL, Daemon

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 150 if IS_FULL else 10)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each daemon would compile ledd anew
# Run as a shell's background job or by nohup, we would ignore these, and so would all we start.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGQUIT, signal.SIG_DFL)
signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture
def folder():
    """On tmpfs where there is one, as the tree is meant to be."""
    path = Path(tempfile.mkdtemp(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None))
    path.chmod(0o755)
    yield path
    shutil.rmtree(path)


@pytest.fixture
def start(folder):
    """Starts the real daemon, and checks afterwards that it never broke down."""
    started = []

    def start(config=BOARD, **options):
        started.append(Daemon(folder, config, **options))
        return started[-1].start()

    yield start
    for daemon in started:
        print(*daemon.log.splitlines()[-20:], sep="\n")  # pytest shows it if the test failed
        if daemon.process.poll() is None:
            daemon.process.send_signal(signal.SIGCONT)
            assert daemon.stop() == 0, daemon.log
        assert "Traceback" not in daemon.log and "internal error" not in daemon.log, daemon.log


@pytest.fixture
def daemon(start):
    return start()


@pytest.fixture(params=["any core", "one core"])
def pinned(request):
    core = min(os.sched_getaffinity(0))
    return ["taskset", "-c", str(core)] if request.param == "one core" else []


@pytest.fixture
def as_root():
    if os.geteuid():
        pytest.skip("needs root, to act as another user or to mount")


def pytest_collection_modifyitems(config, items):
    if not IS_FULL:
        left_out = [item for item in items if item.get_closest_marker("long")]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if not item.get_closest_marker("long")]


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    # A shallow clone cannot be mended by installing anything.
    skipped = [
        each for each in reporter.stats.get("skipped", ()) if "history" not in str(each.longrepr)
    ]
    if os.environ.get("NO_SKIPS") and skipped:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
