import { resolve } from 'node:path';
import { parseAllDocuments, visit } from 'yaml';
import { lineAt, readText } from '../text/decode.js';
import type { Problem } from '../text/problems.js';

// `${NAME}` or `${file:PATH}` is swapped for these private-use brackets before parsing, and filled in after. So it may stand unquoted
// in `{ port: ${PORT} }`, it is ignored in a comment, and no value from the environment can change the structure.
const OPEN = '\ue000';
const CLOSE = '\ue001';
/** Stands for `$${`, which is how to write a plain `${`. */
const LITERAL = '\ue002';
const REFERENCE = new RegExp(`${OPEN}(\\d+)${CLOSE}`, 'g');

export interface Settings {
  values: unknown;
  problems: Problem[];
}

/** A variable is taken as it is, since a `secret` that lost its newline would no longer open its store. */
function lookUp(reference: string, env: NodeJS.ProcessEnv, folder: string): string {
  if (reference.startsWith('file:'))
    return readText(resolve(folder, reference.slice(5).trim()), 'Save it as UTF-8.').replace(/\n$/, '');
  const value = env[reference];
  if (value === undefined) throw new Error(`reads \${${reference}}, which is not set`);
  return value;
}

/** Parses YAML or JSON, keeps numbers as they were written, drops empty keys and fills in `${NAME}`. */
export function parseSettings(text: string, env: NodeJS.ProcessEnv, folder = '.'): Settings {
  const references: string[] = [];
  const source = text
    .replaceAll('$${', () => LITERAL)
    .replace(
      /\$\{(\w+|file:[^{}\n]+)\}/g,
      (_match, reference: string) => `${OPEN}${references.push(reference) - 1}${CLOSE}`,
    );
  // Plain errors: the pretty ones quote the line, which may hold a secret.
  const documents = parseAllDocuments(source, { prettyErrors: false, merge: true, logLevel: 'silent' });
  const problems: Problem[] = documents
    .flatMap((document) => document.errors)
    // One slip can make the parser object to every word after it.
    .slice(0, 3)
    .map(({ message, pos }) => ({
      path: [],
      message: `has a syntax error on line ${lineAt(source, pos[0])}: ${message}`,
    }));
  const pasted = /^[ \t-]*(?:[\w"]+:)?\u00a0/m.exec(source);
  if (pasted && problems.length > 0) {
    const message = `has a no-break space on line ${lineAt(source, pasted.index)}, as text from a web page does; type a plain one`;
    problems.unshift({ path: [], message });
  }
  const [document, ...others] = documents.filter((one) => one.contents?.toString() !== 'null');
  if (others.length > 0) problems.push({ path: [], message: 'holds more than one YAML document' });
  if (problems.length > 0) return { values: undefined, problems };

  if (document) {
    visit(document, {
      Alias(_key, node) {
        if (node.resolve(document)) return;
        // The library's own message would quote it, and it is most likely a secret.
        const line = lineAt(source, node.range?.[0] ?? 0);
        problems.push({ path: [], message: `has a value on line ${line} that starts with *; put it in quotes` });
      },
      Scalar(_key, node) {
        if (typeof node.value === 'number') node.value = node.source;
      },
    });
  }

  if (problems.length > 0) return { values: undefined, problems };

  function fill(value: unknown, path: PropertyKey[]): unknown {
    if (typeof value === 'string') {
      // A shell's `${NAME:-default}` would otherwise become a secret that anyone can guess.
      if (value.includes('${'))
        problems.push({ path, message: `has a \${...} that is not a plain \${NAME} or \${file:PATH}` });
      return value.replaceAll(LITERAL, '${').replace(REFERENCE, (_match, index: string) => {
        try {
          return lookUp(references[Number(index)] ?? '', env, folder);
        } catch (error) {
          problems.push({ path, message: (error as Error).message });
          return '';
        }
      });
    }
    if (Array.isArray(value)) return value.map((item, index) => fill(item, [...path, index]));
    if (value === null || typeof value !== 'object') return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, fill(item ?? blank(key, path), [...path, key])]),
    );
  }
  return { values: fill(document?.toJS() ?? {}, []), problems };
}

/**
 * What a key with no value means. Mostly it is as if unset. But `metrics:` and `tls:` switch something on by being
 * there, a blank `secret:` or `logins:` must not lift a check, and `color: #123` is YAML for a blank and a comment.
 */
function blank(key: string, path: PropertyKey[]): unknown {
  if (['metrics', 'tls', 'app_tokens', 'jwks'].includes(key)) return {};
  if (key === 'logins' || key === 'audience') return path.includes('tokens') ? undefined : [];
  return key === 'secret' || key === 'color' || key === 'jwks_uri' ? '' : undefined;
}
