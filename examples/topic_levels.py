"""The topics of each level, and their names."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import CountVectorizer

WORDS_IN_A_NAME = 3
# A word that scores less than this share of its topic's best word is more likely chance than help.
LEAST_SHARE = 0.05
# So many of a topic's points are enough to show where it is densest.
MOST_COMPARED = 300


class TopicLevel(NamedTuple):
    #: From 1, for the coarsest.
    number: int
    #: The topic of each point.
    labels: np.ndarray
    #: For each topic, the one that holds it at the level above. At the top that is 0.
    parents: np.ndarray
    #: For each topic, its words. There may be none.
    words: list

    @property
    def sizes(self):
        return np.bincount(self.labels)

    def name(self, topic, most=WORDS_IN_A_NAME):
        """Returns the topic's first words, or its number if it has none."""
        return ", ".join(self.words[topic][:most]) or f"{self.number}.{topic}"

    def middles(self, places):
        """Returns for each topic its densest place: the smallest circle there holds a third of it.

        A topic may lie in several islands, and its median in the empty space between them.
        """
        by_topic = places[np.argsort(self.labels, kind="stable")]
        middles = []
        for own in np.split(by_topic, np.cumsum(self.sizes)[:-1]):
            some = own[:: 1 + len(own) // MOST_COMPARED]
            radii = np.quantile(cdist(some, some), 1 / 3, axis=1)
            middles.append(some[radii.argmin()])
        return np.array(middles)


def named_levels(labelings, texts):
    """Returns a TopicLevel for each of the nested labelings. `texts` may be None."""
    count = len(labelings[0])
    holds_word, vocabulary = words_in(texts or [""] * count)
    above = TopicLevel(0, np.zeros(count, int), np.zeros(1, int), [[]])
    levels = []
    for number, labels in enumerate(labelings, 1):
        parents = np.zeros(labels.max() + 1, int)
        parents[labels] = above.labels
        words = [vocabulary[best].tolist() for best in telling_words(holds_word, labels, parents)]
        for topic in np.flatnonzero(np.bincount(parents)[parents] == 1):
            words[topic] = above.words[parents[topic]]  # it is its parent, undivided
        above = TopicLevel(number, labels, parents, words)
        levels.append(above)
    return levels


def words_in(texts):
    """Returns a matrix with a 1 where a text holds a word, and the words.

    A word and its plural in -s count as one, in the form that is more frequent.
    """
    split = CountVectorizer(stop_words="english", token_pattern=r"\b[^\W\d_]{3,}\b")
    documents = list(map(split.build_analyzer(), texts))
    frequencies = Counter(word for words in documents for word in words)
    if not frequencies:
        return csr_array((len(texts), 0)), np.array([], object)

    usual = {}
    for word in frequencies:
        singular = word.removesuffix("s")
        usual[word] = max(singular, f"{singular}s", key=frequencies.__getitem__)
    counter = CountVectorizer(analyzer=lambda words: map(usual.get, words), binary=True)
    return csr_array(counter.fit_transform(documents)), counter.get_feature_names_out()


def telling_words(holds_word, labels, parents):
    """Returns for each topic the numbers of the words that best tell it from its siblings.

    Let p be the share of a topic's texts that hold a word, and q that share among its siblings'
    texts. The word scores p·log(p/q), its term in the Kullback-Leibler divergence. Siblings take
    words in the order of these scores, and each word once, so no two have a word in common. A word
    that only one of the topic's texts holds says little of the others, and so comes last.
    """
    counts = sums_by(labels, holds_word)
    entries = counts.tocoo()
    topics, words = entries.coords
    best = [[] for _ in parents]
    if not entries.nnz:
        return best

    family_counts = sums_by(parents, counts)
    family_counts.sum_duplicates()  # sorted rows are searched by bisection
    sizes = np.bincount(labels)
    sibling_sizes = np.bincount(parents, sizes)[parents] - sizes
    sibling_counts = family_counts[parents[topics], words] - entries.data
    # The siblings get one more text, with the shares of all texts, so that q is never 0.
    everywhere = holds_word.mean(axis=0)
    here = entries.data / sizes[topics]
    beside = (sibling_counts + everywhere[words]) / (sibling_sizes[topics] + 1)
    scores = here * np.log(here / beside)

    highest = np.zeros(len(parents))
    np.maximum.at(highest, topics, scores)
    telling = np.flatnonzero(scores > LEAST_SHARE * highest[topics])

    is_single = entries.data == 1
    taken = set()
    for entry in telling[np.lexsort((words[telling], -scores[telling], is_single[telling]))]:
        topic = topics[entry]
        claim = (parents[topic], words[entry])
        if len(best[topic]) < WORDS_IN_A_NAME and claim not in taken:
            best[topic].append(words[entry])
            taken.add(claim)
    return best


def sums_by(labels, matrix):
    """Returns the sum of the matrix's rows for each label."""
    rows = np.arange(len(labels))
    return csr_array((np.ones(len(labels)), (labels, rows))) @ matrix
