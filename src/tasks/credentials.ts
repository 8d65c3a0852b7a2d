// Options may hold a key for a provider, or for a server that the provider calls. A trace and a recording leave those out.

/** A key or a token counts only if its name says what it opens, because `sortKey` and `pageToken` are no secret. */
const CREDENTIAL = new RegExp(
  [
    "authorization|authentication|credential|secret|passw(or)?d|passphrase|cookie",
    "^(x-.*)?auth$|^(bearer|jwt)$|-key$",
    "(api|access|private|subscription|client|account|license|master|signing|encryption)[-_]?key",
    "(^|[-_]|access|auth|bearer|session|refresh|security|api|bot|^id)token$",
  ].join("|"),
  "i",
);

const isText = (value: unknown): boolean =>
  typeof value === "string" || (Array.isArray(value) && value.length > 0 && value.every(isText));

function withoutLogin(address: string): string {
  if (!/^[a-z][a-z\d+.-]*:\/\/\S+$/i.test(address) || !URL.canParse(address)) return address;
  const url = new URL(address);
  const before = url.href;
  url.username = url.password = "";
  for (const name of [...url.searchParams.keys()])
    if (CREDENTIAL.test(name) || /^(key|sig|.*signature)$/i.test(name)) url.searchParams.delete(name);
  return url.href === before ? address : url.href;
}

/** A copy of options. A schema's property of such a name is an object, and stays. */
export function withoutCredentials<Options extends object>(options: Options): Options {
  return JSON.parse(
    JSON.stringify(options, (key, value) => {
      if (CREDENTIAL.test(key) && isText(value)) return undefined;
      return typeof value === "string" ? withoutLogin(value) : value;
    }),
  );
}
