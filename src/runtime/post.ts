import type { Dispatcher } from 'undici';

interface Request {
  path: string;
  credentials: { user: string; password: string } | undefined;
  /** JSON. */
  body: string;
}

export interface Response {
  status: number;
  body: Buffer;
}

/** One POST and its whole answer. undici's `request` would make a stream for it, at several times the cost. */
export class Post {
  readonly response: Promise<Response>;
  #controller: Dispatcher.DispatchController | undefined;
  #isAbandoned = false;

  constructor(pool: Dispatcher, { path, credentials, body }: Request) {
    const headers = ['content-type', 'application/json'];
    if (credentials) {
      headers.push(
        'authorization',
        `Basic ${Buffer.from(`${credentials.user}:${credentials.password}`).toString('base64')}`,
      );
    }
    const chunks: Buffer[] = [];
    let status = 0;
    this.response = new Promise((resolve, reject) => {
      pool.dispatch(
        { method: 'POST', path, headers, body },
        {
          onRequestStart: (controller) => {
            this.#controller = controller;
            if (this.#isAbandoned) this.abandon();
          },
          onResponseStart: (_, code) => {
            status = code;
          },
          onResponseData: (_, chunk) => void chunks.push(chunk),
          onResponseEnd: () => resolve({ status, body: Buffer.concat(chunks) }),
          onResponseError: (_, error) => reject(error),
        },
      );
    });
  }

  /** A request that has not left yet never will. */
  abandon(): void {
    this.#isAbandoned = true;
    this.#controller?.abort(new Error('the request was abandoned'));
  }
}
