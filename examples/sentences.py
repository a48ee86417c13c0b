"""Turns texts into unit vectors, with a sentence model in ONNX form. It needs no PyTorch."""

import json
import sys
from collections import defaultdict

import numpy as np
from model_files import (
    SETTINGS_FILES,
    NoModel,
    cannot_run,
    fetch,
    fetch_network,
    original_of,
    read_json,
    read_settings,
)
from tqdm import tqdm

# sentence-transformers/all-MiniLM-L6-v2 (Apache 2.0), as ONNX: 90 MB, for English.
MODEL = "Xenova/all-MiniLM-L6-v2"
# Larger batches are no quicker on a processor, and take more memory.
TOKENS_A_BATCH = 1024

# Each takes an array of texts × tokens × features. The names are those of sentence-transformers.
POOLINGS = {
    "cls": lambda tokens: tokens[:, 0],
    "lasttoken": lambda tokens: tokens[:, -1],
    "max": lambda tokens: tokens.max(axis=1),
    "mean": lambda tokens: tokens.mean(axis=1),
    "mean_sqrt_len_tokens": lambda tokens: tokens.sum(axis=1) / np.sqrt(tokens.shape[1]),
    "weightedmean": lambda tokens: np.average(tokens, 1, np.arange(tokens.shape[1]) + 1),
}
# The outputs that we know, the best first. Only the first is pooled already.
POOLED = "sentence_embedding"
OUTPUTS = (POOLED, "last_hidden_state", "token_embeddings")
# ONNX's names of types, where NumPy's differ.
TYPES = {"float": "float32", "double": "float64"}


def embed(texts, model=MODEL, pooling=None, prompt=None):
    """Returns a float32 row of length 1 for each text. The options override the model's own."""
    try:
        return Encoder(model, pooling, prompt).encode(texts)
    except ImportError as error:
        raise NoModel(
            f'texts need {error.name}; in the clone, run pip install ".[topics]"'
        ) from None
    except Exception as error:  # the tokenizer and the runtime raise nothing narrower
        cause = " ".join(str(error).split()) or type(error).__name__
        raise NoModel(f"cannot use the model {model!r}: {cause}") from error


class Encoder:
    """A model's tokenizer, network and settings."""

    def __init__(self, model, pooling, prompt):
        folder = fetch(model, SETTINGS_FILES)
        settings = read_settings(folder)
        self.session = open_network(fetch_network(model))
        self.output = choose_output(self.session, pooling)

        # An export often leaves out the settings, but it names the model that has them. A model
        # that states its pooling is whole, and names only the one that it was trained from.
        original = original_of(folder)
        if original and not settings.poolings:
            settings = read_settings(folder, fetch_original(original))
        if pooling:
            settings = settings._replace(poolings=[pooling])
        if prompt is not None:
            settings = settings._replace(prompt=prompt)
        check(settings, self.output)
        self.settings = settings
        self.tokenizer = open_tokenizer(folder / "tokenizer.json", settings)

        poolings = "its own" if self.output == POOLED else " and ".join(settings.poolings)
        print(
            f"{model}: {poolings} pooling, token limit {settings.most_tokens}, "
            f"prompt {settings.prompt!r}.",
            file=sys.stderr,
        )

    def encode(self, texts):
        # Only texts with equally many tokens share a batch, so there is no padding.
        by_length = defaultdict(list)
        for row, text in enumerate(texts):
            text = self.settings.prompt + text
            ids = self.tokenizer.encode(text.lower() if self.settings.is_lower_case else text).ids
            by_length[len(ids)].append((row, np.array(ids, np.int32)))
        if 0 in by_length:
            raise NoModel(f"it finds no token in the text {texts[by_length[0][0][0]]!r}")

        vectors = [None] * len(texts)
        with tqdm(desc="embedding", total=len(texts), leave=False, disable=None) as progress:
            for length, alike in by_length.items():
                size = max(1, TOKENS_A_BATCH // length)
                for start in range(0, len(alike), size):
                    rows, ids = zip(*alike[start : start + size], strict=True)
                    for row, vector in zip(rows, self.run(np.array(ids)), strict=True):
                        vectors[row] = vector
                    progress.update(len(rows))
        return np.array(vectors, np.float32)

    def run(self, ids):
        """Returns a unit vector for each row of token ids."""
        inputs = {entry.name: self.feed(entry, ids) for entry in self.session.get_inputs()}
        found = self.session.run([self.output], inputs)[0].astype(np.float32, copy=False)
        if self.output != POOLED:
            found = np.hstack([POOLINGS[name](found) for name in self.settings.poolings])
        lengths = np.linalg.norm(found, axis=1, keepdims=True)
        if not np.all(np.isfinite(lengths) & (lengths > 0)):
            raise NoModel("it gave a vector that is zero or not finite")
        return found / lengths

    def feed(self, entry, ids):
        """Returns the value of one of the network's inputs."""
        count, length = ids.shape
        if entry.name == "input_ids":
            value = ids
        elif entry.name == "attention_mask":
            value = np.ones_like(ids)
        elif entry.name == "token_type_ids":
            value = np.zeros_like(ids)
        elif entry.name == "position_ids":
            value = np.tile(self.settings.first_position + np.arange(length), (count, 1))
        elif entry.name.startswith("past_key_values"):  # a decoder's memory, which starts empty
            _, heads, _, features = entry.shape
            value = np.zeros((count, heads, 0, features))
        else:
            raise NoModel(cannot_run(f"it asks for the unknown input {entry.name!r}"))
        kind = entry.type.removeprefix("tensor(").removesuffix(")")
        return value.astype(TYPES.get(kind, kind))


def open_network(path):
    from onnxruntime import InferenceSession

    return InferenceSession(path, providers=["CPUExecutionProvider"])


def choose_output(session, pooling):
    """Returns the name of the output to read. A pooling of the user's needs that of the tokens."""
    names = [entry.name for entry in session.get_outputs()]
    wanted = OUTPUTS[1:] if pooling else OUTPUTS
    for name in wanted:
        if name in names:
            return name
    raise NoModel(cannot_run(f"it gives {', '.join(names[:3])}, and none of {', '.join(wanted)}"))


def fetch_original(original):
    """Returns the folder with the settings of the model of which ours is an export."""
    try:
        return fetch(original, SETTINGS_FILES)
    except NoModel as error:
        raise NoModel(
            f"its prompt, token limit and layers are stated by its source {original!r}, but "
            f"{error}. Or give a folder that holds the export and its source's settings. If it has "
            "no such source, remove _name_or_path from config.json in that folder"
        ) from None


def check(settings, output):
    """Refuses a model whose vectors would not be those that its makers get."""
    if settings.prompt and not settings.pools_prompt:
        raise NoModel(cannot_run("it leaves its prompt out of the pooling"))
    if output == POOLED:
        return
    if settings.other_layers:
        raise NoModel(cannot_run(f"its ONNX file lacks its layer {settings.other_layers[0]}"))
    if not settings.poolings:
        raise NoModel(
            "its files state no pooling; if it is a sentence model, take that from its "
            "description, and give it with --pooling"
        )
    for name in settings.poolings:
        if name not in POOLINGS:
            raise NoModel(cannot_run(f"it has the unknown pooling {name!r}"))


def open_tokenizer(path, settings):
    """Returns the tokenizer, set to cut at the model's limit and to add no padding."""
    from tokenizers import Tokenizer

    if not path.is_file():
        raise NoModel("it has no tokenizer.json")
    # The file's format is the same in tokenizers 0 and 1, while their methods differ.
    description = read_json(path) | {"padding": None, "truncation": None}
    if settings.most_tokens:
        description["truncation"] = {
            "max_length": settings.most_tokens,
            "direction": "Left" if settings.cuts_from_left else "Right",
            "strategy": "LongestFirst",
            "stride": 0,
        }
    tokenizer = Tokenizer.from_str(json.dumps(description))
    return tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer
