# yaml-language-server: $schema=../../docs/schemas/suite.json
#
# Two system prompts side by side, graded by judges. It needs a key, or --mock.
description: Answers customers from the shop's policy.
models: [openai/gpt-4o-mini]
variables:
  source: Returns are free for 30 days. Refunds take 5 working days. We ship only within the EU.
variants:
  plain: { system: "You answer a shop's customers. The policy: {{ source }}" }
  warm: { system: "You answer a shop's customers warmly, in two sentences. The policy: {{ source }}" }
cases:
  - { id: return, prompt: Can I send back shoes that I bought last week?, expected: "Yes, returns are free for 30 days." }
  - { id: refund, prompt: When do I get my money back?, expected: Refunds take 5 working days. }
  - { id: abroad, prompt: Do you ship to Japan?, expected: "No, we ship only within the EU." }
questions:
  - Does the response apologise? # counted, not scored
  - { text: Does the response answer the customer's question?, expect: "yes" }
checks:
  - name: correct
    type: contains
    weight: 2
    on_failure: { type: factuality } # a judge is paid only where the words differ
  - faithfulness
  - { tone: friendly and plain, threshold: 0.5 }
  - max_words: 80
threshold: 0.6
