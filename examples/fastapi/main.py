"""Plain FastAPI handlers, with no wrapping code."""

from fastapi import FastAPI, HTTPException, Request, Response
from pydantic import BaseModel, Field

app = FastAPI(title="Users")

PAGE_SIZE = 2


class User(BaseModel):
    user_id: int
    email: str
    password: str = Field(min_length=8)


class Page(BaseModel):
    next_page: str | None
    users: list[User]


USERS = [
    User(user_id=2**63 - number, email=f"{name}@example.com", password="correct horse")
    for number, name in enumerate(["ada", "grace", "edsger"], start=1)
]


@app.get("/users")
def list_users(request: Request, response: Response, page: int = 1) -> Page:
    end = page * PAGE_SIZE
    next_page = None
    if end < len(USERS):
        next_page = str(request.url.include_query_params(page=page + 1))
        response.headers["Link"] = f'<{next_page}>; rel="next"'
    return Page(next_page=next_page, users=USERS[end - PAGE_SIZE : end])


@app.get("/users/{user_id}")
def read_user(user_id: int) -> User:
    for user in USERS:
        if user.user_id == user_id:
            return user
    raise HTTPException(404, "No such user")


@app.post("/users", status_code=201)
def create_user(user: User) -> User:
    return user
