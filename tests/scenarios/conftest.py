import pytest
from support.cases import HEAD

import zetanet

REST = {"A": "0.5", "B": "[0, 1]", "Q": "1", "R": "1"}


@pytest.fixture
def load(tmp_path):
    """Loads a one-node scenario with these keys, written as they are, from line 3 on."""

    def load(head=HEAD, **keys):
        keys |= {key: text for key, text in REST.items() if key not in keys}
        text = head + "".join(f"{key}: {text}\n" for key, text in keys.items())
        (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
        return zetanet.load(tmp_path / "s.yaml")

    return load
