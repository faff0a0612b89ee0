/** The exit code for a finding: invalid, different, not verified. */
export const FINDING = 1;
/** The exit code for a call that could not be carried out. */
export const WRONG_CALL = 2;

/** Something that the user can put right. It is shown as its message alone, with no stack. */
export class UserError extends Error {
  override readonly name = "UserError";
  readonly exitCode: number;

  constructor(message: string, exitCode: number = WRONG_CALL) {
    super(message);
    this.exitCode = exitCode;
  }
}
