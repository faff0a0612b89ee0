/** Its only case is a comment, so that editing a new policy never blocks `push`. */
export const STARTER_CASES = `// What the policy must keep doing. \
\`waxseal test\` runs these cases, and so does \`waxseal push\`.
// Add one with: waxseal preview "GET /orders/7" --body order.json --save
[
  // {
  //   "name": "an order is wrapped and signed",
  //   "request": "GET /orders/7",
  //   "origin": { "body": { "id": 7 } },
  //   "expect": {
  //     "route": "defaults",
  //     "originRequest": { "line": "GET /orders/7" },
  //     "reply": {
  //       "status": 200,
  //       "signed": true,
  //       "body": { "code": 200, "message": "success", "data": { "id": 7 } }
  //     }
  //   }
  // }
]
`;
