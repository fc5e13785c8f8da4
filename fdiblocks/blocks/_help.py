"""Make the first screen of help() on a block say what it does, its ports and its arguments."""

import inspect
import re
from typing import Any


def shorten_help(block: Any) -> None:
    """bdsim wants the parameters in the source of `__init__`, which help() shows much later."""
    _, *parameters = inspect.signature(block.__init__).parameters.values()
    block.__signature__ = inspect.Signature(
        [p if p.kind is p.VAR_KEYWORD else p.replace(annotation=p.empty) for p in parameters]
    )
    ports = [
        f"{title}: {', '.join(labels)}."
        for title, labels in (("Inputs", block.inlabels), ("Outputs", block.outlabels))
        if labels
    ]
    described = re.findall(r":param (\w+): (.*)", block.__init__.__doc__ or "")
    width = max((len(name) for name, _ in described), default=0)
    arguments = [f"    {name:{width}}  {meaning}" for name, meaning in described]
    paragraphs = [inspect.cleandoc(block.__doc__ or ""), " ".join(ports), "\n".join(arguments)]
    block.__doc__ = "\n\n".join(filter(None, paragraphs))
