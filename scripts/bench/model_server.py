"""A scripted OpenAI-style server on loopback for the benchmark. It prints its port.

usage: model_server.py LATENCY_SECONDS CALLS_A_SECOND    (0 for no delay, or no limit)

The limit is a token bucket of one second, which the server reveals only by refusing.
"""

import asyncio
import json
import sys
import time
from typing import Any, cast

ANSWER = "No, there is no seahorse emoji. " + "People recall one all the same. " * 30
# Each tool's judge is a model of its own, which replies in the form that the tool reads.
VERDICTS = {
    "judge-tallybook": '{"1": "yes", "2": "no", "3": "yes", "4": "no"}',
    "judge-promptfoo": '{"pass": true, "score": 1, "reason": "It denies it."}',
    "judge-inspect": "It denies it.\nGRADE: C",
}


class Service:
    def __init__(self, latency: float, rate: float) -> None:
        self.latency = latency
        self.rate = rate
        self.tokens = rate
        self.filled = time.monotonic()
        self.counts = {"answered": 0, "refused": 0}

    def admits(self) -> bool:
        now = time.monotonic()
        self.tokens = min(self.rate, self.tokens + (now - self.filled) * self.rate)
        self.filled = now
        admitted = not self.rate or self.tokens >= 1
        self.tokens -= admitted and bool(self.rate)
        self.counts["answered" if admitted else "refused"] += 1
        return admitted


def completion(request: dict[str, Any]) -> dict[str, Any]:
    model: str = request["model"]
    message: dict[str, Any] = {"role": "assistant", "content": VERDICTS.get(model, ANSWER)}
    if request.get("tools"):
        function = {
            "name": request["tools"][0]["function"]["name"],
            "arguments": '{"reasons": "It denies it.", "choice": "C"}',
        }
        message["content"] = None
        message["tool_calls"] = [{"id": "1", "type": "function", "function": function}]
    return {
        "id": "1",
        "object": "chat.completion",
        "created": 1,
        "model": model,
        "choices": [{"index": 0, "message": message, "finish_reason": "stop"}],
        "usage": {"prompt_tokens": 20, "completion_tokens": 200, "total_tokens": 220},
    }


class Connection(asyncio.Protocol):
    def __init__(self, service: Service) -> None:
        self.service = service
        self.received = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self.received += data
        head, complete, body = self.received.partition(b"\r\n\r\n")
        length = head.lower().partition(b"content-length:")[2].partition(b"\r")[0]
        if not complete or len(body) < int(length or 0):
            return
        self.received = b""
        if head.startswith(b"GET /counts"):
            self.send(200, self.service.counts)
        elif b"/chat/completions " not in head:
            self.send(404, {"error": {"message": "no such route"}})
        elif not self.service.admits():
            self.send(429, {"error": {"message": "Too many requests"}}, "retry-after: 1\r\n")
        elif self.service.latency:
            reply = completion(json.loads(body))
            asyncio.get_running_loop().call_later(self.service.latency, self.send, 200, reply)
        else:
            self.send(200, completion(json.loads(body)))

    def send(self, status: int, reply: object, headers: str = "") -> None:
        body = json.dumps(reply)
        head = f"HTTP/1.1 {status} -\r\ncontent-type: application/json\r\n{headers}"
        self.transport.write(f"{head}content-length: {len(body)}\r\n\r\n{body}".encode())


async def serve(service: Service) -> None:
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: Connection(service), "127.0.0.1", 0, backlog=1024)
    print(server.sockets[0].getsockname()[1], flush=True)
    # It ends by itself, should the benchmark die without ending it.
    await asyncio.sleep(1800)


if __name__ == "__main__":
    asyncio.run(serve(Service(float(sys.argv[1]), float(sys.argv[2]))))
