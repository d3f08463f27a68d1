import subprocess
import sys

PROGRAM = """
import importlib, pkgutil, sys

for name in "audience controls faults journal messages overview settings sitting".split():
    importlib.import_module(f"covote.live.{name}")
for name in "deciding members tasks".split():
    package = importlib.import_module(f"covote.live.{name}")
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
print(*sys.modules)
"""


def test_the_core_parts_load_neither_lsl_nor_a_server():
    loaded = subprocess.check_output([sys.executable, "-c", PROGRAM], encoding="utf-8").split()
    assert {"covote.live.deciding.team", "covote.live.tasks.runner"} <= set(loaded)
    assert not {"pylsl", "fastapi", "uvicorn", "covote.live.hub"} & set(loaded)
