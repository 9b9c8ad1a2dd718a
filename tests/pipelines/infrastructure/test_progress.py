"""What the user is told while kernels compile."""

from inforce.infrastructure import progress
from inforce.infrastructure.cluster import Cluster
from inforce_kernels.compiler.kernels import on_compiling


def compile_kernels(count):
    with Cluster(progress=progress.TerminalProgress()):
        for _ in range(count):
            for listener in on_compiling:
                listener()
    assert on_compiling == []


def test_a_log_file_is_told_of_compiling_and_then_gets_a_line_now_and_then(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    seconds = iter(range(100))
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(seconds)}))
    compile_kernels(9)
    first, *later = capsys.readouterr().err.splitlines()
    assert first.startswith("Compiling the formulae")
    assert later == ["Compiling kernel 4", "Compiling kernel 8"]


def test_a_terminal_counts_the_kernels(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    compile_kernels(3)
    shown = capsys.readouterr().err
    assert shown.count("Compiling the formulae") == 1
    assert "Compiling kernel 3" in shown
