// An `import` reads every lazy export of a module. For node:http that loads undici, 13 MB that the relay never uses,
// and for node:tls the public authorities' certificates.
export const http = process.getBuiltinModule("node:http");
export const https = process.getBuiltinModule("node:https");
export const tls = process.getBuiltinModule("node:tls");
