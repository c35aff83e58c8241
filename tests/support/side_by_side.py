"""Running scenarios at the same time, since they mostly wait for real drivers."""

from concurrent.futures import ThreadPoolExecutor


def side_by_side(scenario, names):
    """Calls `scenario(name)` for each. All of them finish, and every failure is reported."""
    with ThreadPoolExecutor(len(names)) as pool:
        runs = {name: pool.submit(scenario, name) for name in names}
    failures = {name: run.exception() for name, run in runs.items() if run.exception()}
    if failures:
        raise BaseExceptionGroup(f"failed with {', '.join(failures)}", list(failures.values()))
