/** How long any one store operation may take, so that an outage is a 503 within 3 seconds. */
export const DEADLINE_MS = 2000;

/**
 * Stops waiting at the deadline; the work itself may still finish. The MongoDB driver has no such limit of its own:
 * it ignores `timeoutMS`, and its other timeouts add up over selection, connection and retry.
 */
export function withDeadline<Result>(work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer within ${DEADLINE_MS} ms`)), DEADLINE_MS);
    work.then(
      (result) => {
        clearTimeout(timer);
        resolve(result);
      },
      (error) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}
