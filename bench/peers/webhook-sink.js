// Takes webhooks, and counts them. A GET gives the counts.
import { createServer } from 'node:http';

const ids = new Set();
let requests = 0;

createServer((request, response) => {
  if (request.method === 'GET') return response.end(JSON.stringify({ requests, distinct: ids.size }));
  requests++;
  ids.add(request.headers['webhook-id']);
  request.resume().on('end', () => response.writeHead(204).end());
}).listen(Number(process.argv[2]), '127.0.0.1', () => console.log('listening'));
