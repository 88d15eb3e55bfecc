// Markdown as React elements, so that no text is ever parsed as HTML.
import { lexer, type MarkedToken, type Token, type Tokens } from "marked";
import { createElement, Fragment, type MouseEvent, type ReactNode } from "react";

export interface MarkdownProps {
  text: string;
  /** The value of a `${name}`. It is put in after parsing, so a device cannot write links or headings. */
  valueOf: (name: string) => string;
  /** What a link to `#name` does, if there is such an action. */
  actionFor: (name: string) => ((event: MouseEvent) => void) | undefined;
}

const PLACEHOLDER = /\$\{([^}\n]+)\}/g;
const SLOT = /\uE000(\d+)\uE001/g;
const SAFE_LINK = /^(https?:\/\/|mailto:|\/(?![/\\\s]))/i;

export const placeholdersIn = (text: string): string[] =>
  Array.from(text.matchAll(PLACEHOLDER), ([, name]) => name!.trim());

export function Markdown({ text, valueOf, actionFor }: MarkdownProps): ReactNode {
  // The parser would read the underscores and stars of a key as emphasis, so each goes in as a number.
  const names: string[] = [];
  const source = text.replace(PLACEHOLDER, (_, name: string) => `\uE000${names.push(name.trim()) - 1}\uE001`);
  const fill = (part: string, escape = (value: string) => value): string =>
    part.replace(SLOT, (_, at: string) => escape(valueOf(names[Number(at)] ?? "")));
  const all = (tokens: Token[]): ReactNode =>
    tokens.map((token, at) => <Fragment key={at}>{one(token as MarkedToken)}</Fragment>);

  function link({ href, tokens }: Tokens.Link): ReactNode {
    const action = href.startsWith("#") && actionFor(href.slice(1));
    if (action)
      return (
        <button type="button" className="markdown-action" onClick={action}>
          {all(tokens)}
        </button>
      );
    const target = fill(href, (value) => encodeURIComponent(value.toWellFormed()));
    // Before and after filling, so that a value can neither choose the scheme nor, by being empty, the host.
    if (!SAFE_LINK.test(href) || !SAFE_LINK.test(target)) return all(tokens);
    return (
      <a href={target} target="_blank" rel="noreferrer">
        {all(tokens)}
      </a>
    );
  }

  const row = (cells: Tokens.TableCell[]): ReactNode =>
    cells.map(({ header, align, tokens }, key) =>
      createElement(header ? "th" : "td", { key, style: { textAlign: align ?? undefined } }, all(tokens)),
    );

  function one(token: MarkedToken): ReactNode {
    switch (token.type) {
      case "heading":
        // The page has the first level, and the widget's title the second.
        return createElement(`h${Math.min(token.depth + 2, 6)}`, null, all(token.tokens));
      case "paragraph":
        return <p>{all(token.tokens)}</p>;
      case "strong":
      case "em":
      case "del":
      case "blockquote":
        return createElement(token.type, null, all(token.tokens));
      case "list":
        return token.ordered ? (
          <ol start={token.start || 1}>{all(token.items)}</ol>
        ) : (
          <ul>{all(token.items)}</ul>
        );
      case "list_item":
        return <li>{all(token.tokens)}</li>;
      case "checkbox":
        return token.checked ? "☑ " : "☐ ";
      case "table":
        return (
          <table>
            <thead>
              <tr>{row(token.header)}</tr>
            </thead>
            <tbody>
              {token.rows.map((cells, at) => (
                <tr key={at}>{row(cells)}</tr>
              ))}
            </tbody>
          </table>
        );
      case "code":
        return <pre>{fill(token.text)}</pre>;
      case "codespan":
        return <code>{fill(token.text)}</code>;
      case "link":
        return link(token);
      case "br":
      case "hr":
        return createElement(token.type);
      case "space":
      case "def":
        return null;
      case "text":
        return token.tokens ? all(token.tokens) : fill(token.text);
      default:
        // HTML is shown as it was typed, and an image, which could call on another host, as its description.
        return fill(token.text);
    }
  }

  return <div className="markdown">{all(lexer(source))}</div>;
}
