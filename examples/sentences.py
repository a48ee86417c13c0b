"""Turns texts into unit vectors, with a sentence model in ONNX form. It needs no PyTorch."""

import json
from pathlib import Path

import numpy as np
from tqdm import tqdm

# sentence-transformers/all-MiniLM-L6-v2 (Apache 2.0), as ONNX: 90 MB, for English.
MODEL = "Xenova/all-MiniLM-L6-v2"
# The rest of a longer text is not read. That model's makers cut there too.
MOST_TOKENS = 256
BATCH = 32


class NoModel(Exception):
    """The message says what is missing, and what to do."""


def locate(model, *names):
    """The first of these files that the model has, in its folder or on the hub, or None."""
    from huggingface_hub import hf_hub_download
    from huggingface_hub.errors import EntryNotFoundError

    if Path(model).is_dir():
        return next((str(path) for name in names if (path := Path(model, name)).is_file()), None)
    for name in names:
        try:
            return hf_hub_download(model, name)
        except EntryNotFoundError:
            continue
    return None


def load(model):
    """The tokenizer, the network, and whether a text's vector is that of its first token."""
    try:
        import huggingface_hub  # noqa: F401
        from onnxruntime import InferenceSession
        from tokenizers import Padding, Tokenizer, Truncation
    except ImportError as error:
        raise NoModel(
            f'texts need a recent {error.name}; in the clone, run pip install ".[topics]"'
        ) from None
    try:
        network = locate(model, "onnx/model.onnx", "model.onnx")
        if not (vocabulary := network and locate(model, "tokenizer.json")):
            raise FileNotFoundError(f"found no {'tokenizer.json' if network else 'model.onnx'}")
        pooling = locate(model, "1_Pooling/config.json")
        settings = json.loads(Path(pooling).read_bytes()) if pooling else {}
        session = InferenceSession(network, providers=["CPUExecutionProvider"])
        tokenizer = Tokenizer.from_file(vocabulary)
        tokenizer.padding, tokenizer.truncation = Padding(), Truncation(MOST_TOKENS)
        return tokenizer.compile(), session, settings.get("pooling_mode_cls_token")
    except Exception as error:  # the tokenizer and the runtime raise nothing narrower
        raise NoModel(
            f"cannot load the model {model!r}: {str(error).strip().splitlines()[0]}\n"
            "Check its name and your connection to the Hugging Face hub, or give --model a folder "
            "that holds model.onnx and tokenizer.json."
        ) from None


def embed(texts, model=MODEL):
    """One float32 row of length 1 for each text."""
    tokenizer, session, takes_first = load(model)
    wanted = [entry.name for entry in session.get_inputs()]
    # Texts of like length share a batch, so that little of it is padding.
    order, parts = np.argsort([len(text) for text in texts], kind="stable"), []
    for start in tqdm(range(0, len(texts), BATCH), "embedding", leave=False, disable=None):
        batch = tokenizer.encode_batch([texts[row] for row in order[start : start + BATCH]])
        ids = np.array([text.ids for text in batch], np.int64)
        mask = np.array([text.attention_mask for text in batch], np.int64)
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
        found = session.run(None, {name: inputs[name] for name in wanted if name in inputs})[0]
        if found.ndim == 3:  # a vector for each token
            found = found[:, 0] if takes_first else (found * mask[..., None]).sum(axis=1)
        parts.append(found.astype(np.float32))
    vectors = np.concatenate(parts)[np.argsort(order)]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
