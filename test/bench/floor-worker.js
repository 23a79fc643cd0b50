// The cryptography of a login and nothing else: two verifications and two signatures, straight on Web Crypto, with
// the keys imported and the messages decoded beforehand.
const RS256 = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };

function partsOf(jwt) {
  const dot = jwt.lastIndexOf(".");
  return {
    signed: new TextEncoder().encode(jwt.slice(0, dot)),
    signature: Uint8Array.fromBase64(jwt.slice(dot + 1), { alphabet: "base64url" }),
  };
}

export default {
  async fetch(httpRequest) {
    const { subtle } = crypto;
    const { logins, serverJwk, providerJwk, jwts } = await httpRequest.json();
    const [request, token, user, response] = jwts.map(partsOf);
    const serverKey = await subtle.importKey("jwk", serverJwk, "Ed25519", false, ["verify"]);
    const providerKey = await subtle.importKey("jwk", providerJwk, RS256, false, ["verify"]);
    const { privateKey } = await subtle.generateKey("Ed25519", false, ["sign", "verify"]);
    let verified = 0;
    for (let login = 0; login < logins; login++) {
      verified += await subtle.verify("Ed25519", serverKey, request.signature, request.signed);
      verified += await subtle.verify(RS256.name, providerKey, token.signature, token.signed);
      await subtle.sign("Ed25519", privateKey, user.signed);
      await subtle.sign("Ed25519", privateKey, response.signed);
    }
    return Response.json({ verified });
  },
};
