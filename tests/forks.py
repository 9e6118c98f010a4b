"""Real processes that start at once, because they are forked from this warmed-up one."""

import multiprocessing

FORK = multiprocessing.get_context("fork")
PATIENCE = 300


def started(work, *arguments):
    process = FORK.Process(target=work, args=arguments, daemon=True)
    process.start()
    return process


def exit_code(process):
    """None if it hangs."""
    process.join(PATIENCE)
    code = process.exitcode
    process.kill()
    return code
