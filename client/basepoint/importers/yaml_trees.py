"""Builds a tree from YAML's events, within limits on depth and on what aliases may expand to."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import yaml

MAX_DEPTH = 32
MAX_VALUES = 3_000_000  # About the most that a 16 MiB plant holds, aliases expanded.

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("~", "null", "Null", "NULL")


@dataclass(frozen=True, slots=True)
class Pairs:
    """A mapping as it was typed, so that a repeated key can be refused and not overwritten."""

    pairs: list[tuple[str, "Tree"]]


Tree: TypeAlias = "Pairs | list[Tree] | str | None"


def parse_yaml(text: str) -> Tree:
    """The text's one document. Empty documents, such as a final `---`, do not count."""
    builder = _Builder(yaml.parse(text, Loader=_LOADER))
    tree: Tree = ""
    for event in builder.events:
        if isinstance(event, yaml.NodeEvent) and (found := builder.build(event, 0)) != "":
            if tree != "":
                raise _problem("the file holds more than one document", event)
            tree = found
    return tree


def line_of(text: str, steps: Sequence[str | int]) -> int | None:
    """The line of the value at a path, or of the alias that leads to it. JSON is YAML here."""
    events = yaml.parse(text.replace("\t", " "), Loader=_LOADER)
    line = None
    with contextlib.suppress(yaml.YAMLError, StopIteration):
        event: yaml.Event = next(one for one in events if isinstance(one, yaml.NodeEvent))
        for step in steps:
            if not isinstance(event, yaml.CollectionStartEvent):
                break
            marked, event = _find(events, step)
            line = marked.start_mark.line + 1 if marked.start_mark else None
    return line


def _find(events: Iterator[yaml.Event], step: str | int) -> tuple[yaml.Event, yaml.Event]:
    """Within the collection just opened: the event that marks a child, and its value's first."""
    index = 0
    while not isinstance(first := next(events), yaml.CollectionEndEvent):
        value = first if isinstance(step, int) else next(events)
        if step == (index if isinstance(step, int) else getattr(first, "value", None)):
            return first, value
        depth = int(isinstance(value, yaml.CollectionStartEvent))
        while depth:
            event = next(events)
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
        index += 1
    raise StopIteration


class _Builder:
    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self.events = events
        self._values = 0
        self._anchors: dict[str, tuple[Tree, int]] = {}

    def build(self, event: yaml.Event, depth: int) -> Tree:
        assert isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _problem(f"the alias *{event.anchor} has no finished anchor before it", event)
            tree, size = self._anchors[event.anchor]
            self._count(size, event)
            return tree
        if depth > MAX_DEPTH:
            raise _problem("the values are nested too deeply", event)
        tag = getattr(event, "tag", None)
        if tag and (not tag.startswith("tag:yaml.org,2002:") or "python" in tag):
            raise _problem("tags are not supported. Put text that begins with ! in quotes", event)
        before = self._values
        self._count(1 + len(getattr(event, "value", "")) // 64, event)
        tree = self._content(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = (tree, self._values - before)
        return tree

    def _content(self, event: yaml.Event, depth: int) -> Tree:
        if isinstance(event, yaml.ScalarEvent):
            return None if not event.style and event.value in _NULLS else str(event.value)
        children = []
        while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
            children.append(self.build(child, depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            return children
        return _mapping(children[0::2], children[1::2], event)

    def _count(self, values: int, event: yaml.Event) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise _problem(f"there are over {MAX_VALUES:,} values, aliases expanded", event)


def _mapping(keys: list[Tree], values: list[Tree], event: yaml.Event) -> Pairs:
    """The mapping's own pairs, then those that `<<` merges in and it does not override."""
    pairs: list[tuple[str, Tree]] = []
    merged: list[Tree] = []
    for key, value in zip(keys, values, strict=True):
        if not isinstance(key, str):
            raise _problem("a key here is not plain text", event)
        if key == "<<":
            merged += value if isinstance(value, list) else [value]
        else:
            pairs.append((key, value))
    for other in merged:
        if not isinstance(other, Pairs):
            raise _problem("only keys and values can be merged with <<", event)
        taken = {key for key, _ in pairs}
        pairs += [(key, value) for key, value in other.pairs if key not in taken]
    return Pairs(pairs)


def _problem(cause: str, event: yaml.Event) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=cause, problem_mark=event.start_mark)  # type: ignore[arg-type]
