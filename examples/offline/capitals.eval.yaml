# yaml-language-server: $schema=../../docs/schemas/suite.json
#
# Cases from a spreadsheet, held to a threshold. The atlas is wrong about Australia, so one case
# fails, and the suite still passes.
description: Names the capital of a country.
models:
  - { name: atlas, command: sh atlas.sh }
prompt: "What is the capital of {{ country }}?"
cases: capitals.csv
checks:
  - { type: contains, ignore_case: true, weight: 3 }
  - { type: regex, value: /sorry|not sure/i, not: true, name: no hedging }
  - { max_words: 3, threshold: null } # advisory: shown, never counted
threshold: 0.8
