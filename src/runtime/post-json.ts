import type { Response } from './post.js';

interface PostOptions {
  timeoutMs: number;
  maxAnswerBytes: number;
  /** `user:password`. Without it, those of the URL count. */
  auth?: string | undefined;
  signal?: AbortSignal | undefined;
}

/** One JSON POST, without redirects. It uses Node's own client because loading undici would slow every command. */
export async function postJson(url: URL, body: string, options: PostOptions): Promise<Response> {
  const { request } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  const { timeoutMs, maxAnswerBytes, auth, signal } = options;
  const headers = { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) };
  let timer: NodeJS.Timeout | undefined;
  return new Promise<Response>((resolve, reject) => {
    const sent = request(url, { method: 'POST', headers, agent: false, signal, ...(auth && { auth }) });
    const fail = (error: Error): void => {
      reject(error);
      sent.destroy();
    };
    timer = setTimeout(() => fail(new Error(`no answer within ${timeoutMs / 1000} s`)), timeoutMs);
    sent.on('error', fail).on('response', (response) => {
      const pieces: Buffer[] = [];
      let size = 0;
      response.on('data', (piece: Buffer) => {
        size += piece.length;
        if (size > maxAnswerBytes) fail(new Error(`the answer is larger than ${maxAnswerBytes} bytes`));
        else pieces.push(piece);
      });
      response
        .on('error', fail)
        .on('end', () => resolve({ status: response.statusCode ?? 0, body: Buffer.concat(pieces) }));
    });
    sent.end(body);
  }).finally(() => clearTimeout(timer));
}
