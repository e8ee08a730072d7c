const TIMEOUT_MS = 2000;
const MAX_BYTES = 1024 * 1024;

export interface JsonReply {
  status: number;
  /** Unset unless the reply is JSON. */
  json?: unknown;
  /** Unset unless the reply is a JSON object. */
  body?: Record<string, unknown>;
}

async function boundedText(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new Error('the reply is over 1 MiB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function jsonIn(text: string): Omit<JsonReply, 'status'> {
  try {
    const json = JSON.parse(text);
    return { json, body: typeof json === 'object' && json !== null && !Array.isArray(json) ? json : undefined };
  } catch {
    return {};
  }
}

/** Asks another server, within a time and a size, and follows no redirect. A failure names the URL and the cause. */
export async function askJson(url: string, request: RequestInit = {}, timeout = TIMEOUT_MS): Promise<JsonReply> {
  try {
    const headers = { Accept: 'application/json', ...request.headers };
    const response = await fetch(url, {
      ...request,
      headers,
      redirect: 'manual',
      signal: AbortSignal.timeout(timeout),
    });
    return { status: response.status, ...jsonIn(await boundedText(response)) };
  } catch (error) {
    const { name, message, cause } = error as Error & { cause?: NodeJS.ErrnoException };
    const why = name === 'TimeoutError' ? `no answer within ${timeout} ms` : (cause?.code ?? cause?.message ?? message);
    throw new Error(`cannot reach ${url}: ${why}`);
  }
}

export async function getJson(url: string, timeout = TIMEOUT_MS): Promise<Record<string, unknown>> {
  const { status, body } = await askJson(url, {}, timeout);
  if (status === 200 && body) return body;
  throw new Error(`${url} answered ${status === 200 ? 'with something other than a JSON object' : `HTTP ${status}`}`);
}
