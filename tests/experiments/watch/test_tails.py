import os
import sys
from types import SimpleNamespace

import numpy as np

from zetanet.experiments.watch import tails


def test_on_windows_the_journal_is_opened_so_that_it_can_be_deleted(monkeypatch, tmp_path):
    shares, file_share_delete = [], 4

    def create_file(name, access, share, security, disposition, flags, template):
        shares.append(share)
        return os.open(name, os.O_RDONLY)

    winapi = SimpleNamespace(CreateFile=create_file, GENERIC_READ=2**31, OPEN_EXISTING=3)
    monkeypatch.setitem(sys.modules, "_winapi", winapi)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(open_osfhandle=lambda fd, _: fd))
    monkeypatch.setattr(tails, "sys", SimpleNamespace(platform="win32"))
    np.arange(4.0).tofile(tmp_path / "steps")
    tail = tails.Tail(tmp_path, "steps", "<f8", width=2, most=10)
    tail.follow([0])
    tail._file.close()
    assert tail.rows.tolist() == [[0, 1], [2, 3]]
    assert [share & file_share_delete for share in shares] == [file_share_delete]
