import { invalid, quoted } from "../../../core/errors.js";
import { httpUrl } from "../../../platform/outbound/http.js";
import { inField, type Render, type TemplateSyntax, textField } from "./fields.js";

const FIELD = "restEndpointUrlPattern";
const PLACEHOLDER = /\$\{[^}]*\}|\$\[[^\]]*\]/;
const AUTHORITY = /^\w+:\/\/([^/?#]*)/;
const DOMAIN_AT_END = /(?:\.[\w-]+){2,}(?::\d+)?$/;
const PARENT_FOLDER = /(?:^|\/)(?:\.|%2e){2}(?:[/?]|$)/i;

const refusal = (value: string): Error => invalid(`${quoted(value)} cannot be put into a URL.`);

const firstPlaceholder = (source: string): string => {
  const found = PLACEHOLDER.exec(source);
  return found?.index === 0 ? found[0] : "";
};

/** With a template in it, only the scheme can be checked before a message comes. */
function checkScheme(source: string): void {
  if (!firstPlaceholder(source))
    inField(FIELD, () => httpUrl(source.replace(/(?<=:\/\/).*\$[{[].*/s, "host")));
}

function escapeForUrl(value: string): string {
  if (value === "." || value === "..") throw refusal(value);
  // The colon stays, for a host with its port.
  return encodeURIComponent(value.toWellFormed()).replaceAll("%3A", ":");
}

/** Values are escaped, except one that the URL starts with: that is the address itself. */
export function escapedUrlField(source: string, syntax: TemplateSyntax): Render {
  checkScheme(source);
  const start = firstPlaceholder(source);
  const [base, rest] = [
    textField(FIELD, start, syntax),
    textField(FIELD, source.slice(start.length), syntax),
  ];
  return (message, visit) => base(message, visit) + rest(message, visit, escapeForUrl);
}

/** Where a value is part of the host, it must not push aside what the template says of it. */
function hostCheck(source: string): (url: string) => void {
  const authority = AUTHORITY.exec(source.split(PLACEHOLDER).join("*"))?.[1];
  if (!authority?.includes("*") || /^\*+$/.test(authority)) return () => undefined;
  const domain = DOMAIN_AT_END.exec(authority)?.[0] ?? "";
  return (url) => {
    const given = AUTHORITY.exec(url)?.[1] ?? "";
    if (!given.endsWith(domain) || given.includes("@") !== authority.includes("@"))
      throw invalid(`A value would send the request to ${quoted(given)}, which ${FIELD} does not name.`);
  };
}

/**
 * As in ThingsBoard, a value may hold a path or a query. Its older configurations encode the finished URL, so
 * there a value's `%` is a plain character.
 */
export function openUrlField(source: string, syntax: TemplateSyntax, isPercentPlain: boolean): Render {
  checkScheme(source);
  const [render, checkHost] = [textField(FIELD, source, syntax), hostCheck(source)];
  // A URL parser would drop these, or take them for a slash or for the end.
  const unsafe = isPercentPlain ? /[\0- \\#%]/g : /[\0- \\#]/g;
  const escape = (value: string): string => {
    if (PARENT_FOLDER.test(value)) throw refusal(value);
    return value.replace(unsafe, (character) => encodeURIComponent(character));
  };
  return (message, visit) => {
    const url = render(message, visit, escape).replace(/%(?![\da-f]{2})/gi, "%25");
    checkHost(url);
    return url;
  };
}
