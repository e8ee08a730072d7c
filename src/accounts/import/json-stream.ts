import { getManyValues, none } from 'stream-chain/defs.js';
import { jsonParser, type Token } from 'stream-json/core/parser.js';
import { MAX_JSON_DEPTH, notJson, repeatedMember, TOO_DEEP } from '../../text/json.js';
import { MAX_RECORD_LENGTH } from '../../text/table.js';
import type { LineProblem } from './row.js';

/** Enough for a realm's settings, with a hundred thousand groups. */
const MAX_VALUES = 2_000_000;
/** The parser looks this far ahead before it calls a word wrong, which would be on a later line. */
const LOOKAHEAD = ' '.repeat(16);

/** A top-level value, or an element of a top-level array. */
export interface JsonItem {
  line: number;
  value: unknown;
  /** It is an element of this member of an item. The item itself comes later, with the member empty. */
  list?: string;
}

interface Open {
  line: number;
  value: unknown[] | Record<string, unknown>;
  key: string;
  isItem: boolean;
  /** For an array whose elements are given out, and not kept. */
  stream?: { list?: string };
}

class ShapeFault extends Error {}

/** Builds items from tokens. Unlike the library's assembler, it knows lines and refuses a repeated member. */
class ItemBuilder {
  readonly #open: Open[] = [];
  #values = 0;
  readonly items: JsonItem[] = [];

  constructor(private readonly lists: string[]) {}

  take(token: Token, line: number): void {
    const parent = this.#open[this.#open.length - 1];
    switch (token.name) {
      case 'startObject':
        this.#start({ line, value: {}, key: '', isItem: !parent || (!!parent.stream && !parent.stream.list) });
        break;
      case 'startArray': {
        const list = parent?.isItem && this.lists.includes(parent.key) ? parent.key : undefined;
        this.#start({ line, value: [], key: '', isItem: false, stream: !parent || list ? { list } : undefined });
        break;
      }
      case 'keyValue':
        if (!parent || Object.hasOwn(parent.value, token.value)) throw new ShapeFault(repeatedMember(token.value));
        parent.key = token.value;
        break;
      case 'endObject':
      case 'endArray':
        this.#open.pop();
        if (parent && (this.#open.length > 0 || !parent.stream)) this.#put(parent.value, parent.line);
        break;
      case 'numberValue':
        this.#put(Number(token.value), line);
        break;
      default:
        if ('value' in token) this.#put(token.value, line);
    }
  }

  #start(open: Open): void {
    if (this.#open.push(open) > MAX_JSON_DEPTH) throw new ShapeFault(TOO_DEEP);
  }

  #put(value: unknown, line: number): void {
    const parent = this.#open[this.#open.length - 1];
    if (!parent || parent.stream) {
      this.items.push({ line, value, list: parent?.stream?.list });
      this.#values = 0;
    } else if (++this.#values > MAX_VALUES) {
      throw new ShapeFault('holds too much for one account. Accounts must be in an array, with nothing round it');
    } else if (Array.isArray(parent.value)) {
      parent.value.push(value);
    } else if (parent.key === '__proto__') {
      Object.defineProperty(parent.value, parent.key, { value, enumerable: true });
    } else {
      parent.value[parent.key] = value;
    }
  }
}

/** The items of one JSON text, or of several in a row. The members named in `lists` may be of any length. */
export function* jsonItems(chunks: Iterable<string>, lists: string[]): Generator<JsonItem | LineProblem> {
  const tokenize = jsonParser({ streamValues: false, jsonStreaming: true, maxPackedLength: MAX_RECORD_LENGTH });
  const builder = new ItemBuilder(lists);
  let [line, piece] = [1, ''];

  function feed(text: string | typeof none): void {
    // The typings leave out that `none` marks the end.
    const tokens = tokenize(text as string);
    if (tokens !== none) for (const token of getManyValues(tokens)) builder.take(token, line);
  }

  function attempt(step: () => void): LineProblem | undefined {
    try {
      step();
      return undefined;
    } catch (error) {
      return { line, message: `the text ${error instanceof ShapeFault ? error.message : notJson(piece)}` };
    }
  }

  // The parser gives no positions, so it gets a line at a time.
  function feedLines(chunk: string): void {
    for (let start = 0; start < chunk.length; ) {
      const end = chunk.indexOf('\n', start) + 1;
      piece = chunk.slice(start, end || undefined);
      feed(end ? piece + LOOKAHEAD : piece);
      if (!end) return;
      line++;
      start = end;
    }
  }

  let problem: LineProblem | undefined;
  for (const chunk of chunks) {
    problem = attempt(() => feedLines(chunk));
    yield* builder.items.splice(0);
    if (problem) break;
  }
  problem ??= attempt(() => feed(none));
  yield* builder.items;
  if (problem) yield problem;
}
