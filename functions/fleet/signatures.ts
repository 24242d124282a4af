import { createPublicKey, verify } from "node:crypto";

/** Checks an Ed25519 signature. The key and the signature are in base64url. */
export function isSignedBy(key: string, message: string | Uint8Array, signature: string): boolean {
  const publicKey = createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x: key }, format: "jwk" });
  return verify(null, Buffer.from(message), publicKey, Buffer.from(signature, "base64url"));
}
