import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:https";
import { connect } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { Identity } from "../../../device-agent/uplink/identity.js";
import { signIn } from "../../../device-agent/uplink/sign-in.js";
import { findProgram } from "../../../scripts/programs.js";
import { tempFolder } from "../../support/folders.js";

test("over a link's own socket, TLS still checks the certificate, and the socket counts its bytes", async () => {
  const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=cloud.test -keyout - -out -".split(" ");
  const pem = execFileSync(findProgram("openssl"), request, { stdio: "pipe" });
  const serve = vi.fn();
  const server = createServer({ key: pem, cert: pem }, serve).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");

  const dial = vi.fn(() => connect(server.address().port, "127.0.0.1"));
  const attempt = signIn("https://cloud.test", await Identity.loadOrCreate(tempFolder()), {
    name: "own",
    dial,
  });
  await expect(attempt).rejects.toThrow("Cannot reach https://cloud.test: DEPTH_ZERO_SELF_SIGNED_CERT.");
  expect(dial.mock.calls).toEqual([["cloud.test", 443]]);
  expect(serve).not.toHaveBeenCalled();
  const socket = dial.mock.results[0].value;
  await expect.poll(() => socket.destroyed).toBe(true);
  expect(socket.bytesRead).toBeGreaterThan(1024);
});
