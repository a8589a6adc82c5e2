"""Compares tallybook with the official SDKs on a loopback server that serves the fixtures.

Usage: check.py TALLYBOOK SCRATCH_FOLDER
"""

import difflib
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import asdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from sdks import ERRORS, KEY, PROMPT, RESULT, SDKS, SYSTEM, TOOL, Ask, Sdk

Json = dict[str, Any]

FIXTURES = Path(__file__).parents[2] / "tests/fixtures/protocols"
KEY_HEADERS = ("authorization", "api-key", "x-api-key", "x-goog-api-key")
KEY_FOR_ADDRESS = {
    "OPENAI_BASE_URL": "OPENAI_API_KEY",
    "AZURE_OPENAI_ENDPOINT": "AZURE_OPENAI_API_KEY",
    "ANTHROPIC_BASE_URL": "ANTHROPIC_API_KEY",
    "GOOGLE_GEMINI_BASE_URL": "GEMINI_API_KEY",
    "OLLAMA_HOST": "OLLAMA_API_KEY",
    "LMSTUDIO_BASE_URL": "LM_API_TOKEN",
}


class Server(ThreadingHTTPServer):
    """Serves `script` in order, its last reply for ever, and keeps the requests."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.script: list[Json] = []
        self.requests: list[Json] = []

    def play(self, *script: Json) -> list[Json]:
        self.script, self.requests = list(script), []
        return self.requests


class Handler(BaseHTTPRequestHandler):
    server: Server

    def do_POST(self) -> None:
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        key = {name: self.headers[name] for name in KEY_HEADERS if name in self.headers}
        self.server.requests.append({"path": self.path, "key": key, "body": body})
        script = self.server.script
        reply = script.pop(0) if len(script) > 1 else script[0]
        streamed = "stream" in reply
        self.send_response(reply["status"])
        self.send_header("content-type", "text/event-stream" if streamed else "application/json")
        self.end_headers()
        text = "".join(reply["stream"]) if streamed else json.dumps(reply["body"])
        self.wfile.write(text.encode())

    def log_message(self, format: str, *args: object) -> None:
        pass


def tallybook(server: Server, config: Json) -> None:
    """Runs a config, with each provider's usual variables pointing at the server."""
    folder = Path(tempfile.mkdtemp(dir=sys.argv[2]))
    (folder / "config.json").write_text(json.dumps(config))
    env = dict.fromkeys(KEY_FOR_ADDRESS, server.url) | dict.fromkeys(KEY_FOR_ADDRESS.values(), KEY)
    env |= {"HOME": str(folder), "PATH": os.environ["PATH"]}
    command = [sys.argv[1], "run", "--config", "config.json", "--max-retries", "0"]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"tallybook failed on {json.dumps(config)}:\n{done.stderr}")


def camel(value: Any) -> Any:
    """Gemini takes a field in either spelling, and its SDK sends some in each."""
    if isinstance(value, list):
        return [camel(item) for item in value]
    if isinstance(value, dict):
        return {re.sub("_(.)", lambda m: m[1].upper(), k): camel(v) for k, v in value.items()}
    return value


def comparable(sdk: Sdk, request: Json) -> Json:
    """A request less the differences that are meant, each of which is named here."""
    body = request["body"]
    # The SDK asks for embeddings in base64; we take the default, numbers.
    body.pop("encoding_format", None)
    if sdk.name in ("Azure v1", "Anthropic"):
        # These take the key in either header.
        request["key"] = [value.removeprefix("Bearer ") for value in request["key"].values()]
    if sdk.name == "Gemini":
        # The SDK gives a role to content that needs none.
        for content in [body.get("systemInstruction", {})] + [
            one["content"] for one in body.get("requests", [])
        ]:
            content.pop("role", None)
        request["body"] = camel(body)
    if sdk.name == "Ollama" and "messages" in body:
        # The SDK has no switches against cutting a prompt, and spells emptiness otherwise.
        for name in ("truncate", "shift"):
            body.pop(name, None)
        body["tools"] = body.get("tools", [])
        for message in body["messages"]:
            message["content"] = message.get("content", "")
    return request


def differences(sdk: Sdk, ours: list[Json], theirs: list[Json]) -> str:
    def lines(requests: list[Json]) -> list[str]:
        plain = [comparable(sdk, request) for request in requests]
        return json.dumps(plain, indent=1, sort_keys=True).splitlines()

    if not theirs:
        return "no request was made"
    return "\n".join(difflib.unified_diff(lines(theirs), lines(ours), "SDK", "ours", lineterm=""))


def find(value: Any, names: set[str]) -> Iterator[Any]:
    """Every value under one of `names`, at any depth."""
    pairs = value.items() if isinstance(value, dict) else enumerate(value)
    for name, inner in pairs:
        if name in names:
            yield inner
        if isinstance(inner, dict | list):
            yield from find(inner, names)


def compare_requests(server: Server, sdk: Sdk, fixtures: Json) -> Iterator[tuple[str, str]]:
    model = {"id": "m", **sdk.model}
    suite: Json = {"system": SYSTEM, "prompt": PROMPT}
    for stream in (False, True):
        prefix = "streamed " if stream else ""
        for tools in (False, True):
            names = ["tool call", "answer"] if tools else ["answer"]
            script = [fixtures[prefix + name] for name in names]
            offer = {"tools": [{**TOOL, "result": RESULT}]} if tools else {}
            ours = server.play(*script)
            tallybook(server, {"suite": suite | offer, "models": [model | {"stream": stream}]})
            theirs = server.play(*script)
            sdk.chat(server.url, Ask(stream=stream, tools=tools))
            yield prefix + names[0], differences(sdk, ours, theirs)

    # A judge's prompt and schema are ours to choose, so the SDK is given the same ones.
    echo = [{"name": "echo", "command": ["cat"]}]
    ours = server.play(fixtures["answer"])
    judges = {"models": [model], "max_tries": 1}
    tallybook(
        server, {"suite": suite | {"questions": ["Is it?"]}, "models": echo, "judges": judges}
    )
    body = ours[0]["body"]
    *system, prompt = (t for t in find(body, {"system", "content", "text"}) if isinstance(t, str))
    if "systemInstruction" in body:
        system, prompt = [prompt], system[0]
    schema = list(find(body, {"format", "schema", "responseJsonSchema"}))[-1]
    theirs = server.play(fixtures["answer"])
    sdk.chat(server.url, Ask(schema=schema, system="".join(system), prompt=prompt))
    yield "schema", differences(sdk, ours, theirs)

    if sdk.embed:
        ours = server.play(fixtures["embeddings"])
        check = {"type": "similar", "value": "No.", "model": model}
        tallybook(server, {"suite": {"prompt": PROMPT, "checks": [check]}, "models": echo})
        texts = list(find(ours, {"text"})) or ours[0]["body"]["input"]
        theirs = server.play(fixtures["embeddings"])
        sdk.embed(server.url, texts)
        yield "embeddings", differences(sdk, ours, theirs)


def misreading(server: Server, sdk: Sdk, fixture: Json) -> str:
    """How the SDK's reading of a fixture differs from the one that our tests assert."""
    server.play(fixture)
    expected = {"text": "", "truncated": False, "tool_calls": [], **fixture["reply"]}
    del expected["outcome"]
    raises = fixture["status"] != 200 or fixture["name"] == "error in a stream"
    try:
        seen = asdict(sdk.chat(server.url, Ask(stream="stream" in fixture)))
    except ERRORS as error:
        said = [one for one in find(fixture, {"error", "message"}) if isinstance(one, str)]
        quoted = all(words in str(error) for words in said)
        return "" if raises and quoted else f"the SDK raised {error!r}"
    if raises:
        return "the SDK saw no error"
    read = {name: seen[name] for name in expected}
    return "" if read == expected else f"the SDK read {read}, not {expected}"


def main() -> None:
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    server = Server()
    threading.Thread(target=server.serve_forever, daemon=True).start()
    failed = False
    for sdk in SDKS:
        listed = json.loads((FIXTURES / f"{sdk.fixtures}.json").read_text(encoding="utf-8"))
        fixtures = {fixture["name"]: fixture for fixture in listed}
        replies = [(one["name"], misreading(server, sdk, one)) for one in listed]
        if sdk.embed:
            embeddings = json.loads((FIXTURES / "embeddings.json").read_text(encoding="utf-8"))
            fixtures["embeddings"] = {"status": 200, "body": embeddings[sdk.fixtures]}
        requests = list(compare_requests(server, sdk, fixtures))
        for kind, results in (("replies", replies), ("exchanges", requests)):
            faults = [f"{name}: {fault}" for name, fault in results if fault]
            print(f"{sdk.name}: {len(results) - len(faults)} of {len(results)} {kind} agree")
            for fault in faults:
                print(fault)
                failed = True
    sys.exit(failed)


if __name__ == "__main__":
    main()
