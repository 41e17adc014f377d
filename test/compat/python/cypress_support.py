import time
from contextlib import contextmanager

import pytest
from yt.wrapper import YtResponseError


@contextmanager
def refused(code=1, text=""):
    with pytest.raises(YtResponseError) as caught:
        yield
    assert caught.value.contains_code(code), caught.value
    assert text in caught.value.error["message"], caught.value


def until(check):
    deadline = time.monotonic() + 30
    while not check():
        assert time.monotonic() < deadline
        time.sleep(0.05)
