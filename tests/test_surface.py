"""What programs may rely on. Lines may be added to surface.txt, but none may change or go.

To add the new ones: python tests/test_surface.py
"""

import inspect
from pathlib import Path

import typer

import compartments as cm

PINNED = Path(__file__).with_name("surface.txt")


def parameters(function):
    for position, (key, parameter) in enumerate(inspect.signature(function).parameters.items()):
        place = f" at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        if key != "self":
            yield f"{key}{place}{default}"


def members(kind):
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())} - set(dir(Exception))
    for key in sorted(word for word in names if not word.startswith("_")):
        yield f"{kind.__name__}.{key}"
        if inspect.isfunction(member := getattr(kind, key, None)):
            yield from (f"{kind.__name__}.{key}: {each}" for each in parameters(member))


def surface():
    from compartments import cli
    from compartments.methods.sensitivity import StudyOptions

    for key in cm.__all__:
        yield key
        if inspect.isclass(item := getattr(cm, key)):
            yield from members(item)
        elif callable(item):
            yield from (f"{key}: {each}" for each in parameters(item))
    yield from (f"Model.sobol: {key}" for key in StudyOptions.__annotations__)
    for word, command in typer.main.get_command(cli.app).commands.items():
        yield from (
            f"compartments {word} {flag}" for option in command.params for flag in option.opts
        )


def test_nothing_released_has_changed_and_nothing_is_public_by_accident():
    pinned, present = set(PINNED.read_text("utf-8").splitlines()), set(surface())
    assert not pinned - present, "These were released, and must keep working."
    assert not present - pinned, "If these are meant to be public, add them to surface.txt."


if __name__ == "__main__":
    lines = {*surface(), *(PINNED.read_text("utf-8").splitlines() if PINNED.exists() else ())}
    PINNED.write_text("\n".join(sorted(lines)) + "\n", "utf-8")
