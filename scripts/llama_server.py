"""Starts llama.cpp's server, whose wheel has no command line. See `local-model`."""

import importlib
import signal
import sys
from typing import Any


def serve(weights: str, port: int, embeddings: bool) -> None:
    llama: Any = importlib.import_module("xllamacpp")
    settings: Any = llama.CommonParams()
    settings.model.path = weights
    settings.model_alias = {"smollm"}
    settings.hostnames = ["127.0.0.1"]
    settings.port = port
    settings.n_ctx = 4096
    settings.n_parallel = 1
    # More threads than free cores make it far slower, and the model is tiny.
    settings.cpuparams.n_threads = 1
    settings.cpuparams_batch.n_threads = 1
    if embeddings:
        settings.embedding = True
        settings.pooling_type = llama.llama_pooling_type.LLAMA_POOLING_TYPE_MEAN
    server: Any = llama.Server(settings)
    # The server takes these signals over, and would then outlive a request to end.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    while server is not None:
        signal.pause()


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]), "--embeddings" in sys.argv[3:])
