"""What R0 needs and SBML cannot say, kept in annotations that other readers pass over."""

from collections.abc import Iterable
from typing import Any

_NAMESPACE = "urn:compartments:sbml:1"


def annotate(element: Any, **lists: Iterable[str]) -> None:
    """Each list holds identifiers, which need no escaping."""
    texts = {key: " ".join(words) for key, words in lists.items()}
    if attributes := "".join(f' {key}="{text}"' for key, text in texts.items() if text):
        element.appendAnnotation(f'<epidemic xmlns="{_NAMESPACE}"{attributes}/>')


def annotated(element: Any, key: str) -> list[str]:
    """The identifiers that `annotate` listed under `key`."""
    annotation = element.getAnnotation()
    children = map(annotation.getChild, range(annotation.getNumChildren())) if annotation else []
    ours = [child for child in children if child.getURI() == _NAMESPACE]
    return [word for child in ours for word in child.getAttrValue(key).split()]
