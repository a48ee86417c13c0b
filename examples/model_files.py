"""Finds a sentence model's files, in a folder or on the Hugging Face hub, and reads its settings.

The settings are in the files that the library sentence-transformers writes.
"""

import json
import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from tqdm import tqdm

NETWORK_FILES = ("onnx/model.onnx", "model.onnx")
SETTINGS_FILES = [
    "config.json",
    "config_sentence_transformers.json",
    "modules.json",
    "sentence_bert_config.json",
    "tokenizer_config.json",
    "*_Pooling/config.json",
]
# Older files have a flag for each pooling. Several that are set are joined in this order.
POOLING_FLAGS = {
    "pooling_mode_cls_token": "cls",
    "pooling_mode_max_tokens": "max",
    "pooling_mode_mean_tokens": "mean",
    "pooling_mode_mean_sqrt_len_tokens": "mean_sqrt_len_tokens",
    "pooling_mode_weightedmean_tokens": "weightedmean",
    "pooling_mode_lasttoken": "lasttoken",
}
# These kinds of network number their positions from just after the padding token's id.
COUNTING_AFTER_PADDING = re.compile("roberta|camembert|mpnet|longformer|data2vec-text|xmod|luke")
# A tokenizer with no limit states 1e30.
NO_LIMIT = 10**9


class NoModel(Exception):
    """The message says why the model cannot be used, and what to do."""


class Progress(tqdm):
    """A bar that shows only in a terminal, and only during a wait."""

    def __init__(self, *arguments, name=None, **options):
        super().__init__(*arguments, **options | {"leave": False, "delay": 1, "disable": None})


class Settings(NamedTuple):
    #: The ways to make one vector of the tokens' vectors. It is empty if the files state none.
    poolings: list
    pools_prompt: bool
    #: The layers other than the network, the pooling and the scaling to length 1.
    other_layers: list
    prompt: str
    #: The rest of a longer text is not read. It may be None.
    most_tokens: int | None
    cuts_from_left: bool
    is_lower_case: bool
    first_position: int


def fetch(model, patterns):
    """Returns the folder of the model, in which those of these files that it has are present."""
    from huggingface_hub import snapshot_download
    from huggingface_hub.errors import (
        GatedRepoError,
        HfHubHTTPError,
        HFValidationError,
        LocalEntryNotFoundError,
    )

    if Path(model).is_dir():
        return Path(model)
    try:
        return Path(snapshot_download(model, allow_patterns=patterns, tqdm_class=Progress))
    except HFValidationError:
        raise NoModel("there is no such folder, and it is no name of the form owner/name") from None
    except GatedRepoError:
        raise NoModel("it is gated; accept its terms on the hub, and run `hf auth login`") from None
    except (HfHubHTTPError, LocalEntryNotFoundError) as error:
        answer = error if isinstance(error, HfHubHTTPError) else error.__cause__
        raise NoModel(explain(getattr(answer, "response", None))) from None


def explain(response):
    """Returns why a download failed, given the hub's response, or None if there was none."""
    if response is None:
        return (
            "it is not on this computer, and the Hugging Face hub cannot be reached; "
            "check your network and HF_HUB_OFFLINE, or give --model a folder"
        )
    if response.status_code in (401, 404):  # the hub answers 401 to those who are not logged in
        return (
            "there is no such folder, and the Hugging Face hub has no such model; "
            "check the name, or run `hf auth login` if it is private"
        )
    return (
        f"the Hugging Face hub, or a proxy, answered with the status {response.status_code}; "
        "check the name and your access, or try again later"
    )


def fetch_network(model):
    """Returns the path of the ONNX file. The files that hold its weights are then beside it."""
    import onnx

    for name in NETWORK_FILES:
        path = fetch(model, [name, "tokenizer.json"]) / name
        if path.is_file():
            break
    else:
        raise NoModel("it has no model.onnx or onnx/model.onnx; choose a model in ONNX form")
    locations = set(weight_files(onnx.load(path, load_external_data=False)))
    if locations:
        fetch(model, [str(PurePosixPath(name).parent / location) for location in locations])
    for location in locations:
        if not (path.parent / location).is_file():
            raise NoModel(f"its weights are in the file {location}, which is not beside {name}")
    return path


def weight_files(message):
    """Yields the file of each tensor that is stored apart, anywhere in this part of a network."""
    for field, value in message.ListFields():
        if field.name == "external_data":
            yield from (entry.value for entry in value if entry.key == "location")
        elif field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from weight_files(inner)


def read_json(path):
    """Returns the content of the file, or an empty dict if there is no such file."""
    return json.loads(path.read_bytes()) if path.is_file() else {}


def original_of(folder):
    """Returns the hub's name of the model of which this one is an export, or None."""
    name = read_json(folder / "config.json").get("_name_or_path") or ""
    return name if re.fullmatch(r"\w[\w.-]*/[\w.-]+", name) else None


def read_merged(folders, pattern):
    """Returns the entries of this file in all the folders. An earlier folder's entry prevails."""
    entries = {}
    for folder in folders:
        entries = read_json(min(folder.glob(pattern), default=folder)) | entries
    return entries


def read_settings(*folders):
    """Returns the settings in the first folder, and in the later ones what that does not state."""
    network = read_merged(folders, "config.json")
    tokenizer = read_merged(folders, "tokenizer_config.json")
    encoder = read_merged(folders, "sentence_bert_config.json")
    whole = read_merged(folders, "config_sentence_transformers.json")
    pooling = read_merged(folders, "*_Pooling/config.json")
    modules = [module for folder in folders for module in read_json(folder / "modules.json")]
    layers = [module["type"].split(".")[-1] for module in modules]

    if whole.get("model_type", "SentenceTransformer") != "SentenceTransformer":
        raise NoModel(f"it is a {whole['model_type']}, which gives no single vector for a text")
    if encoder.get("processing_kwargs") or "message" in encoder.get("modality_config", {}):
        raise NoModel(cannot_run("it prepares its texts in a way of its own, such as a template"))

    first_position = 0
    if COUNTING_AFTER_PADDING.search(network.get("model_type", "")):
        first_position = network.get("pad_token_id", 1) + 1
    positions = network.get("max_position_embeddings", NO_LIMIT + first_position) - first_position
    limits = [tokenizer.get("model_max_length") or NO_LIMIT, positions]
    limit = min((int(limit) for limit in limits if 0 < limit < NO_LIMIT), default=None)
    return Settings(
        poolings=poolings_in(pooling),
        pools_prompt=pooling.get("include_prompt", True),
        other_layers=sorted(set(layers) - {"Transformer", "Pooling", "Normalize"}),
        prompt=prompt_in(whole),
        most_tokens=encoder.get("max_seq_length") or limit,
        cuts_from_left=tokenizer.get("truncation_side") == "left",
        is_lower_case=encoder.get("do_lower_case", False),
        first_position=first_position,
    )


def poolings_in(settings):
    flagged = [name for flag, name in POOLING_FLAGS.items() if settings.get(flag)]
    stated = settings.get("pooling_mode", flagged)
    return [stated] if isinstance(stated, str) else stated


def prompt_in(settings):
    """Returns the model's prompt for clustering, or its default one, or that for documents."""
    prompts = {name.lower(): text for name, text in (settings.get("prompts") or {}).items()}
    default = (settings.get("default_prompt_name") or "").lower()
    names = ["clustering", default, "document", "passage", "corpus"]
    return next((prompts[name] for name in names if prompts.get(name)), "")


def cannot_run(reason):
    return (
        f"{reason}, so this example would run it wrongly; choose another model, or embed your "
        "texts with the model's own library and give the vectors as a .npy file"
    )
