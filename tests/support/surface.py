"""What a program can call: the public names with their parameters and members, and the command line's flags."""

import dataclasses
import inspect

import click

import slicerwarp as sw
from slicerwarp.cli import commands


def parameters_of(function):
    """In order, each as [name, kind, the default's repr or None]."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members_of(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    inherited = {name for base in cls.__mro__ if base.__module__ == "builtins" for name in dir(base)}
    return sorted({name for name in [*dir(cls), *fields] if not name.startswith("_") and name not in inherited})


def flags_of(command):
    """Each spelling of each option with its choices, and each argument by its position."""
    flags = {}
    for parameter in command.params:
        choices = sorted(parameter.type.choices) if isinstance(parameter.type, click.Choice) else []
        flags |= dict.fromkeys(parameter.opts if isinstance(parameter, click.Option) else [], choices)
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    return flags | {f"argument {place}": [] for place in range(len(arguments))}


def surface():
    public = {name: getattr(sw, name) for name in sw.__all__}
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    callables = {name: value for name, value in public.items() if inspect.isfunction(value)}
    callables |= {name: cls for name, cls in classes.items() if dataclasses.is_dataclass(cls)}
    for name in ("Warp", "Result"):
        methods = inspect.getmembers(classes[name], inspect.isfunction)
        callables |= {f"{name}.{key}": each for key, each in methods if key == "__call__" or not key.startswith("_")}
    return {
        "names": {"slicerwarp": sorted(public), "MODELS": list(sw.MODELS), "KERNEL_NAMES": list(sw.KERNEL_NAMES)}
        | {name: members_of(cls) for name, cls in classes.items()}
        | {
            f"bases of {name}": [base.__name__ for base in cls.__mro__]
            for name, cls in classes.items()
            if issubclass(cls, Exception)
        },
        "parameters": {name: parameters_of(each) for name, each in callables.items()},
        "flags": {name: flags_of(command) for name, command in commands.commands.items()},
    }
