"""Running `import` as a user would who does what its messages say."""

import re
import shlex

import dielastic

_FLAG = re.compile(
    r"--columns '[^']*'(?: --offset keep)?|--test [a-z,-]+(?=\.)|--tension|--compression|--offset (?:zero|keep)"
    r"|--branch all"
)


def suggestions(message):
    """The keywords of each set of flags that the message suggests, in its order."""
    found = []
    for text in _FLAG.findall(str(message)):
        words = [word.removeprefix("--") for word in shlex.split(text)]
        single = {"compression": words[0] == "compression"}
        found.append(single if len(words) == 1 else dict(zip(words[::2], words[1::2], strict=True)))
    return found


def refusal_of(path, **flags):
    try:
        dielastic.import_curves(path, **flags)
    except dielastic.DielasticError as error:
        return str(error)
    raise AssertionError(f"{path} was not refused")


def each_curve(curves):
    """The stretches and stresses of each curve."""
    paths = curves["path"]
    masks = [[each == path for each in paths] for path in dict.fromkeys(paths)]
    return [(curves["stretch_1"][mask], curves["stress_1"][mask]) for mask in masks]
