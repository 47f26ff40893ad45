import subprocess
import sys

CALLEE = """
from qc_gym.engine.compiler import inlined
@inlined
def number():
    return {}
"""
CALLER = """
from package.callee import number
from qc_gym.engine.compiler import kernel
def doubled(function):
    @kernel
    def twice():
        return 2 * function()
    return twice
@kernel
def one_more():
    return number() + 1
"""
SCRIPT = "from package.caller import *; print(one_more(), doubled(number)(), doubled(one_more)())"


def test_the_cache_keeps_closures_and_notices_a_change_to_a_callee(tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package" / "caller.py").write_text(CALLER)

    def run(number):
        (tmp_path / "package" / "callee.py").write_text(CALLEE.format(number))
        done = subprocess.run(
            [sys.executable, "-B", "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True
        )
        return done.stdout.strip(), "compiling" in done.stderr

    assert [run(1), run(1), run(5)] == [("2 2 4", True), ("2 2 4", False), ("6 10 12", True)]
