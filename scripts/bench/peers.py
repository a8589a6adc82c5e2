"""The same job for each tool: N cases, one answer and one verdict each, 64 calls in flight.

Run as a script, it installs the peers under $PEERS, which takes some minutes and 1.4 GB.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

HOME = Path(os.environ["PEERS"])
NODE = HOME / "node/node_modules/.bin"
IN_FLIGHT = 64
RUBRIC = "The answer denies that the emoji exists"


def prompts(cases: int) -> list[str]:
    return [f"({case}) Is there a seahorse emoji?" for case in range(cases)]


def write_csv(folder: Path, cases: int) -> None:
    with (folder / "cases.csv").open("w") as table:
        table.write("input\n")
        table.writelines(f"({case}) Is there a seahorse emoji?\n" for case in range(cases))


def tallybook(folder: Path, cases: int, url: str) -> list[str]:
    write_csv(folder, cases)
    asked = ["deny the emoji", "show an emoji", "stay polite", "cite Unicode"]
    suite = {
        "cases": "cases.csv",
        "questions": [{"text": f"Does the answer {what}?", "expect": "yes"} for what in asked],
        "models": [{"id": "target", "base_url": url}],
        "judges": {"models": [{"id": "judge-tallybook", "base_url": url}]},
    }
    (folder / "suite.json").write_text(json.dumps(suite))
    flags = f"run --suite suite.json --id bench --concurrency {IN_FLIGHT}"
    return [os.environ["TALLYBOOK"], *flags.split()]


def promptfoo(folder: Path, cases: int, _url: str) -> list[str]:
    write_csv(folder, cases)
    check = {"type": "llm-rubric", "value": RUBRIC, "provider": "openai:chat:judge-promptfoo"}
    config = {
        "providers": ["openai:chat:target"],
        "prompts": ["{{input}}"],
        "tests": "file://cases.csv",
        "defaultTest": {"assert": [check]},
    }
    (folder / "promptfooconfig.json").write_text(json.dumps(config))
    flags = f"eval --max-concurrency {IN_FLIGHT} --no-table --no-cache --no-progress-bar"
    return [str(HOME / "promptfoo/node_modules/.bin/promptfoo"), *flags.split()]


def inspect(folder: Path, cases: int, _url: str) -> list[str]:
    rows = [{"input": prompt, "target": RUBRIC} for prompt in prompts(cases)]
    (folder / "cases.json").write_text(json.dumps(rows))
    (folder / "job.py").write_text(
        "import inspect_ai as ai, inspect_ai.dataset, inspect_ai.scorer\n"
        "from inspect_ai import task\n"
        "@task\n"
        "def job():\n"
        "    grader = ai.scorer.model_graded_qa(model='openai-api/local/judge-inspect')\n"
        "    return ai.Task(ai.dataset.json_dataset('cases.json'), scorer=grader)\n"
    )
    flags = (
        f"eval job.py --model openai-api/local/target --max-connections {IN_FLIGHT} "
        f"--max-samples {IN_FLIGHT} --display none --no-log-realtime --ctl-server false"
    )
    return [str(HOME / "inspect/bin/inspect"), *flags.split()]


def evalite(folder: Path, cases: int, _url: str) -> list[str]:
    packages = HOME / "evalite/node_modules"
    (folder / "node_modules").mkdir()
    for name in ["autoevals", "evalite", "openai", "vitest"]:
        (folder / "node_modules" / name).symlink_to(packages / name)
    (folder / "package.json").write_text(json.dumps({"type": "module"}))
    settings = json.dumps({"maxConcurrency": IN_FLIGHT, "hideTable": True})
    (folder / "evalite.config.ts").write_text(f"export default {settings};")
    rows = json.dumps([{"input": prompt, "expected": RUBRIC} for prompt in prompts(cases)])
    (folder / "job.eval.ts").write_text(
        "import OpenAI from 'openai';\n"
        "import { Factuality } from 'autoevals';\n"
        "import { evalite } from 'evalite';\n"
        "const client = new OpenAI();\n"
        "async function task(input) {\n"
        "  const messages = [{ role: 'user', content: input }];\n"
        "  const reply = await client.chat.completions.create({ model: 'target', messages });\n"
        "  return reply.choices[0].message.content;\n"
        "}\n"
        "const grade = (run) => Factuality({ ...run, client, model: 'judge-evalite' });\n"
        f"evalite('job', {{ data: {rows}, task, scorers: [grade] }});\n"
    )
    return [str(packages / ".bin/evalite"), "run"]


TOOLS: dict[str, Callable[[Path, int, str], list[str]]] = {
    tool.__name__: tool for tool in [tallybook, promptfoo, inspect, evalite]
}


def environment(folder: Path, url: str) -> dict[str, str]:
    off = ["TELEMETRY", "UPDATE", "SHARING", "REMOTE_GENERATION"]
    return {
        "PATH": f"{NODE}:{os.environ['PATH']}",
        "HOME": str(folder),
        "LANG": "C.UTF-8",
        # Whatever else a tool tries to reach gets this server's prompt refusal.
        "HTTPS_PROXY": url.removesuffix("/v1"),
        "NO_PROXY": "127.0.0.1",
        **{f"{prefix}_BASE_URL": url for prefix in ["OPENAI", "LOCAL"]},
        **{f"{prefix}_API_KEY": "none" for prefix in ["OPENAI", "LOCAL"]},
        **{f"PROMPTFOO_DISABLE_{feature}": "true" for feature in off},
    }


def install() -> None:
    if (HOME / "inspect/bin/inspect").exists():
        return
    env = {**os.environ, "PATH": f"{NODE}:{os.environ['PATH']}"}

    def npm(folder: str, *arguments: str) -> None:
        (HOME / folder).mkdir(parents=True, exist_ok=True)
        subprocess.run(["npm", "--prefix", HOME / folder, *arguments], env=env, check=True)

    npm("node", "install", "node@22.23.3")
    # Install scripts would download binaries, so the one native module is compiled instead.
    npm("promptfoo", "install", "--ignore-scripts", "promptfoo@0.126.0")
    wanted = ["evalite@0.19.0", "autoevals@0.3.0", "vitest@4.1.12", "openai@6.49.0"]
    npm("evalite", "install", "--ignore-scripts", *wanted)
    env["npm_config_nodedir"] = str(next(HOME.glob("node/**/node-*/include")).parent)
    npm("evalite/node_modules/better-sqlite3", "run", "build-release")
    subprocess.run([sys.executable, "-m", "venv", HOME / "inspect"], check=True)
    pip = [str(HOME / "inspect/bin/pip"), "install", "--quiet"]
    subprocess.run([*pip, "inspect-ai==0.3.298", "openai==3.72.0"], check=True)


if __name__ == "__main__":
    install()
