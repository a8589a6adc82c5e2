"""The same calls as tallybook makes, made through each vendor's official SDK."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import anthropic
import ollama
import openai
from google import genai
from google.genai import errors, types

KEY = "key-0123456789"
SYSTEM = "Be brief."
PROMPT = "Is there a seahorse emoji?"
RESULT = "sunny"
TOOL: dict[str, Any] = {
    "name": "weather",
    "description": "The weather in a city.",
    "parameters": {"type": "object", "properties": {"city": {"type": "string"}}},
}
ERRORS = (openai.APIError, anthropic.APIError, errors.APIError, ollama.ResponseError)


@dataclass
class Ask:
    """One exchange. With `tools`, a tool call is answered and the model is asked again."""

    stream: bool = False
    tools: bool = False
    schema: dict[str, Any] | None = None
    system: str | None = SYSTEM
    prompt: str = PROMPT

    def messages(self) -> list[Any]:
        system = [{"role": "system", "content": self.system}] if self.system else []
        return [*system, {"role": "user", "content": self.prompt}]


@dataclass
class Seen:
    """The first reply as an SDK read it, under the names of tallybook's records."""

    text: str
    truncated: bool
    served_model: str | None
    reasoning: str | None = None
    usage: dict[str, int | None] = field(default_factory=dict)
    tool_calls: list[dict[str, Any]] = field(default_factory=list)


@dataclass
class Sdk:
    """An SDK, and the settings with which tallybook should make the same requests."""

    name: str
    fixtures: str
    model: dict[str, Any]
    chat: Callable[[str, Ask], Seen]
    embed: Callable[[str, list[str]], object] | None


def openai_chat(client: openai.OpenAI, ask: Ask, cap: str) -> Seen:
    messages = ask.messages()
    options: dict[str, Any] = {
        "model": "m",
        "temperature": 0.5,
        "seed": 7,
        "stop": ["END"],
        cap: 99,
    }
    if ask.tools:
        options["tools"] = [{"type": "function", "function": TOOL}]
    if ask.schema:
        schema = {"name": "reply", "strict": True, "schema": ask.schema}
        options["response_format"] = {"type": "json_schema", "json_schema": schema}

    def call() -> openai.types.chat.ChatCompletion:
        completions = client.chat.completions
        if ask.stream:
            with completions.stream(
                messages=messages, stream_options={"include_usage": True}, **options
            ) as stream:
                return stream.until_done().current_completion_snapshot
        raw = completions.with_raw_response.create(messages=messages, **options)
        # The SDK builds its objects unchecked; this holds the fixture to its types.
        return openai.types.chat.ChatCompletion.model_validate_json(raw.content)

    reply = call()
    message, usage = reply.choices[0].message, reply.usage
    calls = [call for call in message.tool_calls or [] if call.type == "function"]
    if calls and ask.tools:
        wanted = {"id": True, "type": True, "function": {"name", "arguments"}}
        sent = [call.model_dump(include=wanted) for call in calls]  # type: ignore[arg-type, unused-ignore]
        messages.append({"role": message.role, "content": message.content, "tool_calls": sent})
        messages.append({"role": "tool", "tool_call_id": calls[0].id, "content": RESULT})
        call()
    seen = Seen(
        text=message.content or message.refusal or "",
        truncated=reply.choices[0].finish_reason == "length",
        served_model=reply.model,
        tool_calls=[
            {"name": call.function.name, "arguments": json.loads(call.function.arguments)}
            for call in calls
        ],
    )
    if usage and usage.prompt_tokens_details and usage.completion_tokens_details:
        seen.usage = {
            "input_tokens": usage.prompt_tokens,
            "output_tokens": usage.completion_tokens,
            "cached_tokens": usage.prompt_tokens_details.cached_tokens,
            "reasoning_tokens": usage.completion_tokens_details.reasoning_tokens,
        }
    return seen


def anthropic_chat(url: str, ask: Ask) -> Seen:
    client = anthropic.Anthropic(base_url=url, api_key=KEY, max_retries=0)
    messages: list[Any] = [{"role": "user", "content": ask.prompt}]
    options: dict[str, Any] = {"model": "m", "max_tokens": 99, "stop_sequences": ["END"]}
    options["output_config"] = {"effort": "low"}
    if ask.system:
        options["system"] = ask.system
    if ask.tools:
        tool = {"name": TOOL["name"], "description": TOOL["description"]}
        options["tools"] = [{**tool, "input_schema": TOOL["parameters"]}]
    if ask.schema:
        # The SDK's own adaptation must find nothing left to change.
        schema = anthropic.transform_schema(ask.schema)
        options["output_config"]["format"] = {"type": "json_schema", "schema": schema}

    def call() -> anthropic.types.Message:
        if ask.stream:
            with client.messages.stream(messages=messages, **options) as stream:
                return stream.get_final_message()
        raw = client.messages.with_raw_response.create(messages=messages, **options)
        return anthropic.types.Message.model_validate_json(raw.http_response.read())

    reply = call()
    calls = [block for block in reply.content if block.type == "tool_use"]
    if calls and ask.tools:
        result = {"tool_use_id": calls[0].id, "content": RESULT, "is_error": False}
        messages.append({"role": "assistant", "content": reply.content})
        messages.append({"role": "user", "content": [{"type": "tool_result", **result}]})
        call()
    read = reply.usage.cache_read_input_tokens or 0
    written = reply.usage.cache_creation_input_tokens or 0
    return Seen(
        text="".join(block.text for block in reply.content if block.type == "text"),
        reasoning="".join(block.thinking for block in reply.content if block.type == "thinking"),
        truncated=reply.stop_reason == "max_tokens",
        served_model=reply.model,
        tool_calls=[{"name": block.name, "arguments": block.input} for block in calls],
        usage={
            "input_tokens": reply.usage.input_tokens + read + written,
            "output_tokens": reply.usage.output_tokens,
            "cached_tokens": read,
            "cache_write_tokens": written,
        },
    )


def gemini_client(url: str) -> genai.Client:
    # The SDK would take v1; tallybook takes v1beta unless `api_version` is set.
    options = types.HttpOptions(base_url=url, api_version="v1beta")
    return genai.Client(api_key=KEY, http_options=options)


def gemini_chat(url: str, ask: Ask) -> Seen:
    client = gemini_client(url)
    contents: list[Any] = [types.UserContent(ask.prompt)]
    config = types.GenerateContentConfig(
        system_instruction=ask.system or None,
        temperature=0.5,
        seed=7,
        stop_sequences=["END"],
        max_output_tokens=99,
        thinking_config=types.ThinkingConfig(
            thinking_level=types.ThinkingLevel.LOW, include_thoughts=True
        ),
        response_mime_type="application/json" if ask.schema else None,
        response_json_schema=ask.schema,
        automatic_function_calling=types.AutomaticFunctionCallingConfig(disable=True),
    )
    if ask.tools:
        function = types.FunctionDeclaration(
            name=TOOL["name"],
            description=TOOL["description"],
            parameters_json_schema=TOOL["parameters"],
        )
        config.tools = [types.Tool(function_declarations=[function])]

    def call() -> list[types.GenerateContentResponse]:
        models = client.models
        if ask.stream:
            return list(models.generate_content_stream(model="m", contents=contents, config=config))
        return [models.generate_content(model="m", contents=contents, config=config)]

    chunks = call()
    parts = [part for chunk in chunks for part in chunk.parts or []]
    calls = [part.function_call for part in parts if part.function_call]
    if calls and ask.tools:
        result = types.Part.from_function_response(name=TOOL["name"], response={"output": RESULT})
        contents += [types.ModelContent(parts), types.UserContent([result])]
        call()
    last = chunks[-1]
    usage = last.usage_metadata or types.GenerateContentResponseUsageMetadata()
    endings = [candidate.finish_reason for candidate in last.candidates or []]
    return Seen(
        text="".join(part.text or "" for part in parts if not part.thought),
        reasoning="".join(part.text or "" for part in parts if part.thought),
        truncated=types.FinishReason.MAX_TOKENS in endings,
        served_model=last.model_version,
        tool_calls=[{"name": call.name, "arguments": call.args} for call in calls],
        usage={
            "input_tokens": usage.prompt_token_count,
            "output_tokens": (usage.total_token_count or 0) - (usage.prompt_token_count or 0),
            "cached_tokens": usage.cached_content_token_count,
            "reasoning_tokens": usage.thoughts_token_count,
        },
    )


def gemini_embed(url: str, texts: list[str]) -> object:
    client = gemini_client(url)
    contents: list[Any] = list(texts)
    return client.models.embed_content(model="m", contents=contents)


def ollama_client(url: str) -> ollama.Client:
    return ollama.Client(url, headers={"authorization": f"Bearer {KEY}"})


def ollama_chat(url: str, ask: Ask) -> Seen:
    client, messages = ollama_client(url), ask.messages()
    options: dict[str, Any] = {
        "options": {"temperature": 0.5, "seed": 7, "stop": ["END"], "num_predict": 99},
        "think": "low",
        "format": ask.schema,
        "tools": [{"type": "function", "function": TOOL}] if ask.tools else None,
    }

    def call() -> list[ollama.ChatResponse]:
        if ask.stream:
            return list(client.chat("m", messages, stream=True, **options))
        return [client.chat("m", messages, stream=False, **options)]

    chunks = call()
    calls = [call for chunk in chunks for call in chunk.message.tool_calls or []]
    if calls and ask.tools:
        messages.append(ollama.Message(role="assistant", tool_calls=calls))
        messages.append({"role": "tool", "tool_name": TOOL["name"], "content": RESULT})
        call()
    last = chunks[-1]
    return Seen(
        text="".join(chunk.message.content or "" for chunk in chunks),
        reasoning="".join(chunk.message.thinking or "" for chunk in chunks),
        truncated=last.done_reason == "length",
        served_model=last.model,
        tool_calls=[call.function.model_dump() for call in calls],
        usage={"input_tokens": last.prompt_eval_count, "output_tokens": last.eval_count},
    )


def like_openai(
    name: str, model: dict[str, Any], connect: Callable[[str], openai.OpenAI], cap: str
) -> Sdk:
    return Sdk(
        name,
        "openai",
        {**SAMPLING, **model},
        lambda url, ask: openai_chat(connect(url), ask, cap),
        lambda url, texts: connect(url).embeddings.create(model="m", input=texts),
    )


def plain(url: str) -> openai.OpenAI:
    return openai.OpenAI(base_url=url, api_key=KEY, max_retries=0)


def azure(url: str) -> openai.OpenAI:
    version = "2024-10-21"
    return openai.AzureOpenAI(azure_endpoint=url, api_key=KEY, api_version=version, max_retries=0)


LIMITS: dict[str, Any] = {"max_tokens": 99, "stop": ["END"]}
SAMPLING: dict[str, Any] = {"temperature": 0.5, "seed": 7, **LIMITS}
EFFORT = {"reasoning_effort": "low"}
NEWER = "max_completion_tokens"
SDKS = [
    like_openai("OpenAI", {"provider": "openai"}, plain, NEWER),
    like_openai(
        "LM Studio", {"provider": "lmstudio"}, lambda url: plain(f"{url}/v1"), "max_tokens"
    ),
    like_openai("Azure v1", {"provider": "azure"}, lambda url: plain(f"{url}/openai/v1"), NEWER),
    like_openai("Azure dated", {"provider": "azure", "api_version": "2024-10-21"}, azure, NEWER),
    Sdk(
        "Anthropic",
        "anthropic",
        {"provider": "anthropic", **LIMITS, **EFFORT},
        anthropic_chat,
        None,
    ),
    Sdk(
        "Gemini", "gemini", {"provider": "gemini", **SAMPLING, **EFFORT}, gemini_chat, gemini_embed
    ),
    Sdk(
        "Ollama",
        "ollama",
        {"provider": "ollama", **SAMPLING, **EFFORT},
        ollama_chat,
        lambda url, texts: ollama_client(url).embed("m", texts, truncate=False),
    ),
]
