from support import run_python


def test_importing_the_package_imports_no_framework():
    modules = run_python("print(*sys.modules)").split()
    assert "aoii_gym" in modules
    assert not {"torch", "stable_baselines3", "ray", "torchrl"} & set(modules)
