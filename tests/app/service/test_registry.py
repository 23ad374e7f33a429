import os

import numpy as np
import onnx
import pytest

import dielastic
from dielastic.service.registry import Registry
from tests.support.networks import model_bytes, network
from tests.support.processes import serving, wait_until
from tests.support.sockets import read_reply, start_request

OLD, NEW = (model_bytes(network(seed=seed)) for seed in (1, 2))


def version(content):
    return dielastic.Model(content, "any").card.version


def test_models_follow_their_folder_and_a_request_keeps_its_version(tmp_path):
    with serving("--models", tmp_path) as server:

        def serves(expected):
            wait_until(lambda: [card["version"] for card in server.http.get("/models").json()] == expected, 5)

        (tmp_path / "ti.onnx").write_bytes(OLD)
        serves([version(OLD)])
        content = b'{"F": [[[2,0,0],[0,1,0],[0,0,1]]]}'
        with start_request(server, content[:5], len(content)) as client:
            serves([version(OLD)])
            (tmp_path / "ti.onnx").write_bytes(NEW)
            serves([version(NEW)])
            client.sendall(content[5:])
            _, reply = read_reply(client)
        assert reply["version"] == version(OLD)
        assert reply["P"][0] == dielastic.Model(OLD, "old").evaluate(np.diag([2, 1, 1])).P.tolist()
        (tmp_path / "ti.onnx").unlink()
        serves([])


def test_it_is_not_ready_while_every_file_is_damaged(tmp_path):
    with serving("--models", tmp_path) as server:
        (tmp_path / "m.onnx").write_bytes(OLD[:5000])
        wait_until(lambda: server.http.get("/v2/health/ready").status_code == 503, 5)
        assert server.http.get("/v2/health/ready").json() == {"ready": False}
        assert server.http.get("/v2/health/live").is_success
        (tmp_path / "m.onnx").write_bytes(OLD)
        wait_until(lambda: server.http.get("/v2/health/ready").is_success, 5)


def test_a_damaged_file_stops_a_new_replica_and_not_one_that_serves(tmp_path):
    (tmp_path / "m.onnx").write_bytes(OLD)
    running = Registry(tmp_path, threads=1)
    (tmp_path / "m.onnx").write_bytes(NEW[:5000])
    running.refresh()
    assert running.ready and not Registry(tmp_path, threads=1).ready


def foreign():
    model = onnx.ModelProto.FromString(NEW)
    del model.metadata_props[:]
    return model.SerializeToString()


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (NEW[:5000], "cut short"),
        (b"", "no card"),
        (foreign(), "no card"),
        (NEW.replace(b'"format_version":1', b'"format_version":7'), "newer format 7"),
        (NEW.replace(b"Exp", b"Log"), "checksum"),
    ],
    ids=["half", "empty", "foreign", "newer", "corrupt"],
)
def test_a_bad_file_is_logged_once_and_the_last_good_version_goes_on(tmp_path, caplog, content, reason):
    (tmp_path / "m.onnx").write_bytes(OLD)
    registry = Registry(tmp_path, threads=1)
    (tmp_path / "m.onnx").write_bytes(content)
    registry.refresh()
    registry.refresh()
    assert bytes(registry.get("m")) == OLD and caplog.text.count(reason) == 1
    (tmp_path / "m.onnx").write_bytes(NEW)
    registry.refresh()
    assert bytes(registry.get("m")) == NEW


def test_what_is_not_a_model_file_is_never_opened_or_served(tmp_path):
    os.mkfifo(tmp_path / "pipe.onnx")
    (tmp_path / "folder.onnx").mkdir()
    (tmp_path / "dangling.onnx").symlink_to("absent")
    (tmp_path / "secret").write_text("secret")
    (tmp_path / "link.onnx").symlink_to("secret")
    (tmp_path / ".draft.onnx").write_bytes(OLD)
    assert Registry(tmp_path, threads=1).models == {}
