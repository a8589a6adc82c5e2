// A server on loopback that plays the models, and notes any request that a page makes to it.
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

export const MARKUP = `</div></script>"><img src=x onerror="window.ran=1"><script>window.ran=1</script><b id="injected">`;

/** @param {string} origin */
const webPage = (origin) => `\`\`\`html
<!doctype html><link rel="stylesheet" href="${origin}/style"><h1>A shop</h1><img src="${origin}/image">
<p id="state">still</p><a href="${origin}/link">Leave</a>
<script>
  let reach = "none";
  try { reach = top.document.title } catch {}
  fetch("${origin}/fetch").catch(() => {}).then(() => { state.textContent = "ran, and reached " + reach });
</script>
\`\`\``;

export async function startModels() {
  /** @type {string[]} */
  const strays = [];
  /** @type {() => void} */
  let release = () => {};
  /** @type {Promise<void>} */
  const released = new Promise((resolve) => (release = resolve));

  const server = createServer(async (request, response) => {
    if (request.url !== "/v1/chat/completions") {
      strays.push(request.url ?? "");
      response.end();
      return;
    }
    const { model, messages } = /** @type {{model: string, messages: {content: string}[]}} */ (await json(request));
    const prompt = messages.at(-1)?.content ?? "";
    if (model === "slow") await released;
    let content = model === "kind" ? `Gladly! ${prompt}` : "Go away.";
    if (model === "markup") content = MARKUP;
    if (model === "coder") content = webPage(origin);
    if (model === "judge") content = `${MARKUP} 🐴\n1. ${prompt.includes("Gladly!") ? "Yes" : "No"}\n2. No`;
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ choices: [{ message: { role: "assistant", content }, finish_reason: "stop" }] }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  const origin = `http://127.0.0.1:${port}`;
  return {
    /** @param {string} id */
    model: (id) => ({ id, provider: "openai", base_url: `${origin}/v1`, concurrency: 4 }),
    /** Lets the model `slow` answer. */
    release,
    strays,
    stop: () => server.close().closeAllConnections(),
  };
}
