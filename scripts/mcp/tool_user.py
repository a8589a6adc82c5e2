"""A scripted model on loopback that tries the first tool it is offered, for `check-mcp`.

It asks for a city that fails, then for one that works, and then repeats the result.
"""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

CITIES = ["Atlantis", "Oslo"]


def turn(request: dict[str, Any]) -> dict[str, Any]:
    results = [said["content"] for said in request["messages"] if said["role"] == "tool"]
    if len(results) == len(CITIES):
        return {"content": f"It is {results[-1]}."}
    tool = request["tools"][0]["function"]
    arguments = json.dumps({tool["parameters"]["required"][0]: CITIES[len(results)]})
    call = {"id": f"c{len(results)}", "function": {"name": tool["name"], "arguments": arguments}}
    return {"content": None, "tool_calls": [call]}


class Model(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.reply({})

    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.reply({"choices": [{"message": turn(request), "finish_reason": "stop"}]})

    def reply(self, body: object) -> None:
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


if __name__ == "__main__":
    HTTPServer(("127.0.0.1", int(sys.argv[1])), Model).serve_forever()
