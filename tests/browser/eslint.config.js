import js from "@eslint/js";
import globals from "globals";

// The viewer's files are joined into one script, so they share these names.
const shared = { inflate: "readonly", unpack: "readonly", shown: "readonly", Interior: "readonly", Scene: "readonly" };

export default [
  js.configs.recommended,
  { files: ["src/**/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["src/**/controls.js"], languageOptions: { globals: shared } },
  { files: ["src/**/{frame,interior,scene}.js"], rules: { "no-unused-vars": ["error", { varsIgnorePattern: Object.keys(shared).join("|") }] } },
  { files: ["tests/**/*.js"], languageOptions: { globals: globals.node } },
];
