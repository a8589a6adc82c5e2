// eslint's recommended rules, for the pages' script and for the check that drives them.
import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { languageOptions: { globals: globals.browser } },
  { files: ["*.mjs"], languageOptions: { globals: globals.node } },
  { files: ["site.js"], languageOptions: { sourceType: "script" } },
];
