// The review as the server has it. Nothing changes on the page until the server has saved it.

export const review = { number: 0, summary: null };

export class Refusal extends Error {
  constructor(message, isOutOfDate) {
    super(message);
    this.isOutOfDate = isOutOfDate;
  }
}

export async function request(address, options) {
  let response;
  try {
    response = await fetch(address, options);
  } catch {
    throw new Refusal("The server has stopped, so that was not done. Start `arrhy review` again.");
  }
  const isJson = response.headers.get("content-type")?.includes("json");
  const content = isJson ? await response.json() : { error: await response.text() };
  if (!response.ok) throw new Refusal(content.error, response.status === 409);
  return content;
}

export function get(name, values = {}) {
  return request(`api/${review.number}/${name}?${new URLSearchParams(values)}`);
}

export async function post(name, values) {
  review.summary = await request(`api/${review.number}/${name}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ ...values, revision: review.summary.revision }),
  });
  return review.summary;
}

export function edit(change) {
  return post("edit", { change });
}
