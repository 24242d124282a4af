import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";

const source = ["{shared,functions,stacks,client-sdk,device-agent,examples,test/kit}/**/*.{ts,tsx}"];

export default defineConfig(
  { ignores: ["**/dist", "**/cdk.out", "**/.skerry", "**/node_modules"] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      eqeqeq: ["error", "smart"],
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
    },
  },
  {
    files: source,
    ignores: ["**/*.test.ts"],
    languageOptions: { parserOptions: { project: "./tsconfig.json" } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      // Lambda freezes when a handler settles, so work that nobody awaits may never happen.
      "@typescript-eslint/no-floating-promises": "error",
      "@typescript-eslint/no-misused-promises": "error",
      "@typescript-eslint/await-thenable": "error",
      "@typescript-eslint/switch-exhaustiveness-check": [
        "error",
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ["shared/**/*.ts"],
    rules: {
      "no-restricted-globals": ["error", "Buffer", "process", "window", "document", "fetch", "localStorage"],
    },
  },
  {
    files: ["test/**/*.test.ts", "test/{support,bench}/**"],
    rules: { "@typescript-eslint/no-explicit-any": "off" },
  },
);
