"""A real Prometheus on loopback, with the compose file's configuration and other targets."""

import json
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request

import yaml

from tests.deploy.support import DEPLOY, load, program
from tests.support.postgres import free_port

_PATIENCE_S = 120


class Prometheus:
    def __init__(self, folder, targets):
        """Each target has an interval of its own, so that their scrapes do not keep in step."""
        config = load("prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"] = [
            {"targets": [target], "labels": {"__scrape_interval__": f"1s{137 * place}ms"}}
            for place, target in enumerate(targets)
        ]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._folder, self._address = folder, f"127.0.0.1:{free_port()}"

    def __enter__(self):
        self._started = time.time()
        flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        with (self._folder / "log").open("w") as log:
            command = [program("prometheus"), *flags, f"--web.listen-address={self._address}"]
            self._process = subprocess.Popen(command, cwd=self._folder, stderr=log)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def get(self, path, **parameters):
        """The `data` of a reply of the HTTP API, or None while Prometheus is starting."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        url = f"http://{self._address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with direct.open(url, timeout=60) as reply:
                return json.load(reply)["data"]
        except urllib.error.HTTPError as error:
            assert error.code == 503, f"{parameters}: {error.read().decode()}"
        except urllib.error.URLError:
            assert self._process.poll() is None, (self._folder / "log").read_text()
        return None

    def query(self, expression, **parameters):
        data = self.get("query", query=expression, **parameters)
        return data["result"] if data else []

    def history(self, expression):
        """Every value that a graph of the whole run would draw."""
        data = self.get(
            "query_range", query=expression, start=self._started, end=time.time(), step=1
        )
        values = [value for series in data["result"] for _, value in series["values"]]
        return [float(value) for value in values if value != "NaN"]

    def wait_for(self, condition):
        """The first true value of `condition()`, or else its last."""
        give_up_at = time.monotonic() + _PATIENCE_S
        while not (value := condition()) and time.monotonic() < give_up_at:
            time.sleep(0.2)
        return value
