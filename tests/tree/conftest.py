import pytest

from scripted import Script


@pytest.fixture
def script(folder, monkeypatch):
    script = Script(folder, monkeypatch)
    yield script.start()
    script.finish()


@pytest.fixture
def relaxed(folder, monkeypatch):
    script = Script(folder, monkeypatch, is_relaxed=True)
    yield script.start()
    script.finish()


@pytest.fixture(params=["script", "relaxed"])
def either(request):
    return request.getfixturevalue(request.param)
