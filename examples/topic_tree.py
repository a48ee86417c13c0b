"""Lays out the tree of topics as lines of text."""

import heapq
from typing import NamedTuple

import numpy as np


class Topic(NamedTuple):
    #: The position of its level in the list of levels, or -1 for the root, which holds all.
    depth: int
    label: int
    members: np.ndarray

    @property
    def key(self):
        return self.depth, self.label


def subtopics(topic, levels):
    """Returns the topics into which this one first divides, largest first. There may be none."""
    for depth in range(topic.depth + 1, len(levels)):
        own = levels[depth].labels[topic.members]
        labels = np.unique(own)
        if len(labels) > 1 or depth == 0:
            found = [Topic(depth, label, topic.members[own == label]) for label in labels]
            return sorted(found, key=lambda subtopic: -len(subtopic.members))
    return []


def unfold(tops, levels, room):
    """Returns the subtopics to show under each topic's key, in `room` lines at most.

    The largest topic is unfolded first. A topic shows all of its subtopics, or none.
    """
    shown = {}
    queue = [(-len(topic.members), topic.key, topic) for topic in tops]
    heapq.heapify(queue)
    while queue and room > 1:
        *_, topic = heapq.heappop(queue)
        below = subtopics(topic, levels)
        if len(below) <= room:
            shown[topic.key] = below
            room -= len(below)
            for subtopic in below:
                heapq.heappush(queue, (-len(subtopic.members), subtopic.key, subtopic))
    return shown


def tree_lines(levels, vectors, describe, room=np.inf):
    """Returns at most `room` lines, each with a topic's number, size, words and typical member."""
    tops = subtopics(Topic(-1, 0, np.arange(len(vectors))), levels)
    last_lines = []
    if len(tops) > room:
        rest = tops[room - 1 :]
        tops = tops[: room - 1]
        size = sum(len(topic.members) for topic in rest)
        last_lines.append(f"... and {len(rest):,} smaller topics ({size:,})")
    shown = unfold(tops, levels, room - len(tops))

    def lines_of(topics, indent):
        for topic in topics:
            level = levels[topic.depth]
            own = vectors[topic.members]
            typical = topic.members[np.argmax(own @ own.mean(axis=0))]
            words = ", ".join(level.words[topic.label])
            title = f"{level.number}.{topic.label} ({len(own):,}) {words}".rstrip()
            yield f"{indent}{title} > {describe(typical)}"
            yield from lines_of(shown.get(topic.key, []), indent + "  ")

    return [*lines_of(tops, ""), *last_lines]
