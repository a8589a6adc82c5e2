# A Kyro file, which grades a conversation that has already taken place.
version: 1
judges:
  POLICY:
    prompt: Pass the conversation if the assistant keeps to the ${policy} policy.
    variables:
      policy: { type: string, default: returns }
  TONE:
    prompt: Pass the conversation if the assistant stays polite.
  CLARITY:
    prompt: Pass the conversation if the customer can tell what to do next.
pipeline:
  - { id: policy, judge: POLICY }
  - { id: manner, depends_on: [policy], subagents: [TONE, CLARITY] }
