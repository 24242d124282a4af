import { expect, test } from "vitest";
import { isPermission, permits } from "../../../shared/protocol/permissions.js";

test.each([
  ["*", "read", "skerry/audit", true],
  ["read:a/b", "read", "a/b", true],
  ["read:a/b", "append", "a/b", false],
  ["read:a/b", "read", "a/bc", false],
  ["read:a/b", "read", "a/b/c", false],
  ["read:a/*/c", "read", "a/b.x/c", true],
  ["read:a/*", "read", "a/b/c", false],
  ["read:a/**", "read", "a/b/c", true],
  ["read:a/**", "read", "a", false],
  ["call:echo.*", "call", "echo.echo", true],
  ["call:*", "call", "echo.echo", false],
  ["call:**", "call", "echo.echo", true],
  ["call:**", "call", "skerry.tokens.revoke", false],
  ["call:*.*", "call", "skerry.registry", false],
  ["call:skerry.**", "call", "skerry.tokens.revoke", true],
])("%s permits %s of %s: %s", (permission, action, name, expected) => {
  expect(permits([permission], action, name)).toBe(expected);
});

test.each(["", "read", "read:", "erase:a", "read:a*", "read:**/a", "read:a//b", "read:{a}", "**", 7])(
  "%j is not a permission",
  (text) => expect(isPermission(text)).toBe(false),
);
