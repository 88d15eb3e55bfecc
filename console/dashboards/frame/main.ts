// The entry of /frame.html, the sandboxed document in which custom actions run.
parent.postMessage({ kind: "ready" }, "*");
