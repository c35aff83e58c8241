"""What a process and its descendants cost together, with all of their threads."""


def _tree(process):
    return [process, *process.children(recursive=True)]


def tree_cpu_s(process):
    """Children that have ended are counted too."""
    return sum(sum(each.cpu_times()[:4]) for each in _tree(process))


def tree_memory_mib(process):
    """The sum of resident sizes, so that a library which two of them share is counted twice."""
    return sum(each.memory_info().rss for each in _tree(process)) / 2**20
