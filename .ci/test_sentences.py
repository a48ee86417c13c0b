"""examples/sentences.py, on tiny models that are made here, and on a stand-in for the hub."""

import hashlib
import json
import os
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

EXAMPLES = Path(__file__).parents[1] / "examples"
WORDS = ["[CLS]", "[PAD]", "a", "b", "c", "A", "?"]
TEXTS = ["a b c a b", "c", "A b", "b c"]
# A token's vector is the sum of its word's and its position's.
OF_WORD, OF_POSITION = np.random.default_rng(0).normal(size=(2, 12, 40)).astype(np.float32)
MEAN = {"1_Pooling/config.json": {"pooling_mode_mean_tokens": True}}
DENSE = {"modules.json": [{"type": "sentence_transformers.models.Dense"}]}


@pytest.fixture
def sentences(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return __import__("sentences")


def save_network(path, output="last_hidden_state", more_inputs=(), weights=None):
    inputs = [
        helper.make_tensor_value_info("input_ids", TensorProto.INT64, ["texts", "tokens"]),
        helper.make_tensor_value_info("position_ids", TensorProto.INT32, ["texts", "tokens"]),
    ]
    for name in more_inputs:
        inputs.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, ["texts", 2, "n", 4]))
    nodes = [
        helper.make_node("Gather", ["of_word", "input_ids"], ["words"]),
        helper.make_node("Gather", ["of_position", "position_ids"], ["positions"]),
        helper.make_node("Add", ["words", "positions"], ["tokens_out"]),
    ]
    if output == "sentence_embedding":
        nodes.append(helper.make_node("ReduceMin", ["tokens_out"], [output], axes=[1], keepdims=0))
    else:
        nodes.append(helper.make_node("Identity", ["tokens_out"], [output]))
    outputs = [helper.make_tensor_value_info(output, TensorProto.FLOAT, None)]
    tables = [
        numpy_helper.from_array(OF_WORD, "of_word"),
        numpy_helper.from_array(OF_POSITION, "of_position"),
    ]
    graph = helper.make_graph(nodes, "tiny", inputs, outputs, tables)
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    path.parent.mkdir(parents=True)
    onnx.save(model, path, save_as_external_data=bool(weights), location=weights)


def save_model(folder, files, **network):
    """Its tokenizer pads and cuts as those of many exports do. Neither may be heeded."""
    from_template = [{"SpecialToken": {"id": "[CLS]", "type_id": 0}}]
    from_template.append({"Sequence": {"id": "A", "type_id": 0}})
    tokenizer = {
        "version": "1.0",
        "added_tokens": [],
        "truncation": {"max_length": 2, "strategy": "LongestFirst", "stride": 0},
        "padding": {
            "strategy": {"Fixed": 9},
            "direction": "Left",
            "pad_id": 1,
            "pad_type_id": 0,
            "pad_token": "[PAD]",
        },
        "pre_tokenizer": {"type": "Whitespace"},
        "post_processor": {
            "type": "TemplateProcessing",
            "single": from_template,
            "pair": [*from_template, {"Sequence": {"id": "B", "type_id": 1}}],
            "special_tokens": {"[CLS]": {"id": "[CLS]", "ids": [0], "tokens": ["[CLS]"]}},
        },
        "model": {
            "type": "WordLevel",
            "vocab": {word: number for number, word in enumerate(WORDS)},
            "unk_token": "?",
        },
    }
    save_network(folder / "onnx" / "model.onnx", **network)
    save_files(folder, {"tokenizer.json": tokenizer} | files)
    return str(folder)


def save_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(content))


def expected(pool=lambda tokens: tokens.mean(axis=0), read=str.split, first_position=0):
    vectors = []
    for text in TEXTS:
        ids = [WORDS.index(word) for word in ["[CLS]", *read(text)]]
        vector = pool(OF_WORD[ids] + OF_POSITION[first_position:][: len(ids)])
        vectors.append(vector / np.linalg.norm(vector))
    return pytest.approx(np.array(vectors), abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "pool"),
    [
        ({"pooling_mode_cls_token": True, "pooling_mode_mean_tokens": False}, lambda t: t[0]),
        ({"pooling_mode_lasttoken": True}, lambda t: t[-1]),
        ({"pooling_mode": "max"}, lambda t: t.max(axis=0)),
        ({"pooling_mode": "weightedmean"}, lambda t: np.arange(1, len(t) + 1) @ t),
        (
            {"pooling_mode": ["mean_sqrt_len_tokens", "cls"]},
            lambda t: np.r_[t.sum(axis=0) / len(t) ** 0.5, t[0]],
        ),
    ],
)
def test_the_pooling_is_the_models_own(sentences, tmp_path, settings, pool):
    model = save_model(tmp_path, {"1_Pooling/config.json": settings})
    assert sentences.embed(TEXTS, model) == expected(pool)


def prompts(default=None, **prompts):
    settings = {"prompts": prompts, "default_prompt_name": default}
    return {"config_sentence_transformers.json": settings}


@pytest.mark.parametrize(
    ("files", "read"),
    [
        ({"sentence_bert_config.json": {"max_seq_length": 3}}, lambda text: text.split()[:2]),
        ({"config.json": {"max_position_embeddings": 4}}, lambda text: text.split()[:3]),
        ({"tokenizer_config.json": {"model_max_length": 1e30}}, str.split),
        (
            {"tokenizer_config.json": {"model_max_length": 3, "truncation_side": "left"}},
            lambda text: text.split()[-2:],
        ),
        ({"sentence_bert_config.json": {"do_lower_case": True}}, lambda text: text.lower().split()),
        (prompts(query="a "), str.split),
        (prompts(query="a ", passage="b "), lambda text: ["b", *text.split()]),
        (prompts("query", query="a ", passage="b "), lambda text: ["a", *text.split()]),
        (prompts("query", query="a ", Clustering="c "), lambda text: ["c", *text.split()]),
    ],
)
def test_the_limit_and_the_prompt_are_the_models_own(sentences, tmp_path, files, read):
    assert sentences.embed(TEXTS, save_model(tmp_path, MEAN | files)) == expected(read=read)


def test_the_user_may_give_the_pooling_and_the_prompt(sentences, tmp_path):
    found = sentences.embed(TEXTS, save_model(tmp_path, prompts(passage="a ")), "mean", "b ")
    assert found == expected(read=lambda text: ["b", *text.split()])


def test_the_network_gets_the_inputs_that_it_asks_for(sentences, tmp_path):
    roberta = {"config.json": {"model_type": "xlm-roberta", "pad_token_id": 1}}
    model = save_model(tmp_path, MEAN | roberta, more_inputs=["past_key_values.0.key"])
    assert sentences.embed(TEXTS, model) == expected(first_position=2)


def test_a_network_that_pools_is_left_to_do_so(sentences, tmp_path):
    model = save_model(tmp_path, MEAN | DENSE, output="sentence_embedding")
    assert sentences.embed(TEXTS, model) == expected(lambda tokens: tokens.min(axis=0))


@pytest.mark.parametrize(
    ("files", "network", "cause"),
    [
        ({}, {}, "state no pooling.*--pooling"),
        (MEAN | DENSE, {}, "lacks its layer Dense"),
        (MEAN, {"output": "logits"}, "it gives logits"),
        (MEAN, {"more_inputs": ["task_id"]}, "unknown input 'task_id'"),
        ({"1_Pooling/config.json": {"pooling_mode": "median"}}, {}, "unknown pooling 'median'"),
        ({"config_sentence_transformers.json": {"model_type": "SparseEncoder"}}, {}, "Sparse"),
        (
            MEAN | {"sentence_bert_config.json": {"modality_config": {"message": {}}}},
            {},
            "template",
        ),
        (
            prompts(passage="a ")
            | {"1_Pooling/config.json": {"pooling_mode": "mean", "include_prompt": False}},
            {},
            "leaves its prompt out",
        ),
    ],
)
def test_a_model_that_would_run_wrongly_is_refused(sentences, tmp_path, files, network, cause):
    with pytest.raises(sentences.NoModel, match=cause):
        sentences.embed(TEXTS, save_model(tmp_path, files, **network))


@pytest.fixture
def export_of(tmp_path, monkeypatch):
    """Saves an export, and the folder that it names as its source."""
    monkeypatch.chdir(tmp_path)

    def save(source, own=None, **network):
        save_files(tmp_path / "maker/original", source)
        files = {"config.json": {"_name_or_path": "maker/original"}} | (own or {})
        return save_model(tmp_path / "export", files, **network)

    return save


WAYS_TO_POOL = [
    (None, "last_hidden_state", lambda t: t.mean(axis=0)),
    ("max", "last_hidden_state", lambda t: t.max(axis=0)),
    (None, "sentence_embedding", lambda t: t.min(axis=0)),
]


@pytest.mark.parametrize(("pooling", "output", "pool"), WAYS_TO_POOL)
def test_an_export_has_its_sources_prompt_and_limit(sentences, export_of, pooling, output, pool):
    source = MEAN | prompts(passage="b ") | {"sentence_bert_config.json": {"max_seq_length": 4}}
    found = sentences.embed(TEXTS, export_of(source, output=output), pooling)
    assert found == expected(pool, lambda text: ["b", *text.split()[:2]])


def test_what_an_export_states_prevails_over_its_source(sentences, export_of):
    model = export_of(MEAN | prompts(passage="b "), prompts(passage="c "))
    assert sentences.embed(TEXTS, model) == expected(read=lambda text: ["c", *text.split()])


@pytest.mark.parametrize("pooling", [None, "mean"])
def test_an_export_that_lacks_a_layer_of_its_source_is_refused(sentences, export_of, pooling):
    with pytest.raises(sentences.NoModel, match="lacks its layer Dense"):
        sentences.embed(TEXTS, export_of(MEAN | DENSE), pooling)


@pytest.mark.parametrize(("pooling", "output"), [way[:2] for way in WAYS_TO_POOL])
def test_an_export_without_its_source_is_refused(sentences, export_of, pooling, output):
    # The hub's client rejects a name with two hyphens, and so makes no request.
    model = export_of({}, {"config.json": {"_name_or_path": "maker/no--such"}}, output=output)
    with pytest.raises(sentences.NoModel, match=r"its source 'maker/no--such'.*give a folder"):
        sentences.embed(TEXTS, model, pooling)


@pytest.mark.parametrize("name", ["onnx/model.onnx", "onnx/weights", "tokenizer.json"])
def test_a_missing_file_is_named(sentences, tmp_path, name):
    model = save_model(tmp_path, MEAN, weights="weights")
    (tmp_path / name).unlink()
    with pytest.raises(sentences.NoModel, match=f"(no|file) {Path(name).name}"):
        sentences.embed(TEXTS, model)


class Hub(BaseHTTPRequestHandler):
    """Serves the folders under `server.root` as the hub serves models."""

    COMMIT = "0" * 40

    def do_GET(self):
        parts = self.path.split("?")[0].removeprefix("/api/models").strip("/").split("/")
        folder = self.server.root.joinpath(*parts[:2])
        if parts[0] == "down":
            return self.answer(503, b"")
        if not folder.is_dir():
            return self.answer(401, b"", {"X-Error-Code": "RepoNotFound"})
        if parts[2] == "resolve":
            content = folder.joinpath(*parts[4:]).read_bytes()
            digest = hashlib.sha1(content).hexdigest()
            return self.answer(200, content, {"ETag": digest, "X-Repo-Commit": self.COMMIT})
        files = [
            {
                "type": "file",
                "path": path.relative_to(folder).as_posix(),
                "size": path.stat().st_size,
                "oid": hashlib.sha1(path.read_bytes()).hexdigest(),
            }
            for path in folder.rglob("*")
            if path.is_file()
        ]
        siblings = [{"rfilename": file["path"]} for file in files]
        about = {"id": "/".join(parts[:2]), "sha": self.COMMIT, "siblings": siblings}
        return self.answer(200, json.dumps(files if parts[2] == "tree" else about).encode())

    do_HEAD = do_GET

    def answer(self, status, content, headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content)


# The hub's client reads its address when it is imported, so it runs in a process of its own.
CLIENT = """
import json, sys
from sentences import NoModel, embed

def outcome(model):
    try:
        return embed(json.loads(sys.argv[1]), model).tolist()
    except NoModel as error:
        return str(error)

print(json.dumps([outcome(model) for model in sys.argv[2:]]))
"""


def test_a_missing_model_is_told_from_a_missing_network(tmp_path):
    export = {"config.json": {"_name_or_path": "maker/original"}}
    save_model(tmp_path / "hub/maker/export", export, weights="Constant_7")
    save_files(tmp_path / "hub/maker/original", {"1_Pooling/config.json": {"pooling_mode": "max"}})
    right = expected(lambda tokens: tokens.max(axis=0))

    def outcomes(port, *models):
        settings = {
            "HF_ENDPOINT": f"http://127.0.0.1:{port}",
            "HF_HOME": str(tmp_path / "home"),
            "HF_HUB_CACHE": str(tmp_path / "cache"),
            "HF_HUB_DISABLE_IMPLICIT_TOKEN": "1",
            "HF_HUB_OFFLINE": "0",
            "no_proxy": "127.0.0.1",
        }
        command = [sys.executable, "-c", CLIENT, json.dumps(TEXTS), *models]
        return json.loads(subprocess.check_output(command, cwd=EXAMPLES, env=os.environ | settings))

    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.root = tmp_path / "hub"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        models = ["maker/export", "maker/original", "maker/absent", "down/model", "no such name"]
        vectors, original, absent, down, misspelt = outcomes(server.server_port, *models)
        server.shutdown()
    assert np.array(vectors) == right
    assert "ONNX form" in original
    assert "no such model" in absent
    assert "status 503" in down
    assert "no such folder" in misspelt

    with socket.socket() as deaf:  # it holds a port, and does not listen
        deaf.bind(("127.0.0.1", 0))
        cached, absent = outcomes(deaf.getsockname()[1], "maker/export", "maker/absent")
    assert np.array(cached) == right
    assert "cannot be reached" in absent
