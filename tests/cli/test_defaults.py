import inspect

import pytest
import typer

import jaxopt_meta as jm
from jaxopt_meta.cli import app

FUNCTIONS = {"run": jm.sweep, "report": jm.report, "reproduce": jm.reproduce, "audit": jm.audit}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_a_command_has_the_defaults_of_its_function(command):
    parameters = inspect.signature(FUNCTIONS[command]).parameters
    options = {
        option.name: str(option.default)
        for option in typer.main.get_command(app).commands[command].params
        if option.name in parameters and option.name != "progress"
    }
    defaults = {
        name: str(parameters[name].default)
        for name in options
        if parameters[name].default is not inspect.Parameter.empty
    }
    assert len(defaults) >= 5
    assert {name: options[name] for name in defaults} == defaults
