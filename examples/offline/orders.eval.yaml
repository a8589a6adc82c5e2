# yaml-language-server: $schema=../../docs/schemas/suite.json
#
# Structured output, checked in steps. With no threshold, every case must pass.
description: Turns an order into JSON.
models:
  - { name: clerk, command: sh clerk.sh }
prompt: "Give this order as JSON: {{ input }}"
cases:
  - { id: pencils, input: Please send 12 pencils., expected: 12 }
  - { id: lamps, input: We need 3 lamps by Friday., expected: 3 }
checks:
  - name: shape
    type: json_schema
    value:
      type: object
      required: [item, quantity]
      properties: { item: { type: string }, quantity: { type: integer } }
  - { name: quantity, type: numeric, tolerance: 0, depends_on: shape }
  - { name: in stock, type: command, command: sh in-stock.sh, depends_on: shape }
  - snapshot # against orders.snapshots.json, which --update-snapshots writes
