"""Getting an encoder's weights, from a stand-in for the hub on this machine and from folders."""

import hashlib
import os
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from safetensors.numpy import save_file
from small_encoder import write_small_encoder
from support import assert_same, read

REVISION = "0" * 40
# The program, with the small encoder published in the place of tiny.
PROGRAM = """
import sys
from robustasr.__main__ import main
from robustasr.encoder.catalogue import PUBLISHED, Published
PUBLISHED["openai/whisper-tiny"] = Published(sys.argv.pop(1), sys.argv.pop(1), 1, 3)
main()
"""


@pytest.fixture
def hub(toy):
    content = (write_small_encoder("published") / "model.safetensors").read_bytes()
    state = SimpleNamespace(content=content, downloads=0)
    digest = hashlib.sha256(content).hexdigest()

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(200 if self.path.endswith(f"/resolve/{REVISION}/model.safetensors") else 404)
            for name, value in (("X-Repo-Commit", REVISION), ("ETag", digest), ("Content-Length", len(content))):
                self.send_header(name, value)
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            state.downloads += self.path.endswith(".safetensors")
            self.wfile.write(state.content)

        def log_message(self, *_):
            pass

    def start(target, **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("HF_")}
        environment |= {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "NO_PROXY": "127.0.0.1"}
        environment |= {"HF_HOME": "hub-cache", "ROBUSTASR_CACHE": "cache", **variables}
        words = ["compute-embeddings", "--encoder", "tiny", toy.test_wav / "u00.wav", target]
        command = [sys.executable, "-c", PROGRAM, REVISION, digest, *words]
        return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        state.start = start
        yield state
        server.shutdown()


def outcome(job):
    log = job.communicate(timeout=300)[1]
    assert "Traceback" not in log and "internal fault" not in log
    return job.returncode, log


def test_jobs_that_start_together_download_once(hub):
    jobs = [hub.start(f"{number}.h5") for number in range(3)]
    outcomes = [outcome(job) for job in jobs]
    assert [status for status, _ in outcomes] == [0, 0, 0], outcomes
    assert hub.downloads == 1 and sum("downloading" in log for _, log in outcomes) == 1
    assert outcome(hub.start("offline.h5", HF_HUB_OFFLINE="1"))[0] == 0
    assert_same(read("offline.h5"), read("0.h5"))


def test_a_download_with_another_digest_is_refused(hub):
    hub.content = hub.content[:-1] + b"!"
    status, log = outcome(hub.start("u.h5"))
    assert status == 1 and "SHA-256" in log and not Path("u.h5").exists()


def test_with_no_network_the_message_names_a_way_that_works(hub):
    status, log = outcome(hub.start("u.h5", HF_HUB_OFFLINE="1"))
    assert status == 1 and "ROBUSTASR_ENCODERS" in log and "whisper-tiny" in log
    shutil.copytree("published", "encoders/whisper-tiny")
    assert outcome(hub.start("u.h5", HF_HUB_OFFLINE="1", ROBUSTASR_ENCODERS="encoders"))[0] == 0
    assert hub.downloads == 0 and read("u.h5")["u00"].any()


def test_what_is_no_encoder_is_refused(run, toy):
    def message(name):
        return run.fails("compute-embeddings", "--encoder", name, toy.test_wav, "u.h5")

    assert "openai/whisper-base" in message("large")
    os.mkdir("folder")
    assert "holds no model.safetensors" in message("folder")
    Path("folder/model.safetensors").write_text("version https://git-lfs.github.com/spec/v1")
    assert "cannot read" in message("folder")
    save_file({"other": read(toy.test)["u00"]}, "folder/model.safetensors")
    assert "does not hold a Whisper model" in message("folder")
    text_model = ("encoder.embed_positions.weight", "encoder.layers.0.fc1.weight")  # as in BART
    save_file({name: read(toy.test)["u00"] for name in text_model}, "folder/model.safetensors")
    assert "does not hold a Whisper model" in message("folder")
