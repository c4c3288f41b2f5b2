import pytest

from chped_jax.cli import main


def run_command(capsys, *arguments):
    """The exit status, standard output and standard error of `chped ARGUMENTS`."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, *capsys.readouterr()
