import { readFileSync } from "node:fs";
import { scratchFolder } from "./cleanup.js";
import { run } from "./process.js";

/** A new key and certificate for 127.0.0.1, signed by `issuer` or by itself. */
export async function makeCertificate(name, issuer?) {
  const folder = await scratchFolder();
  const [certFile, keyFile] = [`${folder}/cert.pem`, `${folder}/key.pem`];
  const made = await run("openssl", [
    ..."req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2".split(" "),
    "-subj",
    `/CN=${name}`,
    "-addext",
    "subjectAltName=IP:127.0.0.1",
    "-out",
    certFile,
    "-keyout",
    keyFile,
    ...(issuer ? ["-CA", issuer.certFile, "-CAkey", issuer.keyFile] : []),
  ]);
  if (made.status !== 0) throw new Error(made.stderr);
  return { certFile, keyFile, cert: readFileSync(certFile, "utf8"), key: readFileSync(keyFile, "utf8") };
}
