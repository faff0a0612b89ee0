"""A Django REST framework application in one file, on a free loopback port."""

from wsgiref.simple_server import make_server

from django.conf import settings
from django.core.wsgi import get_wsgi_application

settings.configure(
    ROOT_URLCONF=__name__,
    ALLOWED_HOSTS=["127.0.0.1"],
    USE_X_FORWARDED_HOST=True,
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"],
    REST_FRAMEWORK={
        "DEFAULT_VERSIONING_CLASS": "rest_framework.versioning.AcceptHeaderVersioning",
        "DEFAULT_VERSION": "1",
        "ALLOWED_VERSIONS": ["1", "2"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 2,
        "DEFAULT_AUTHENTICATION_CLASSES": [],
        "UNAUTHENTICATED_USER": None,
    },
)
application = get_wsgi_application()

# These read the settings as they are imported.
from django.urls import path
from rest_framework import generics, serializers
from rest_framework.decorators import api_view
from rest_framework.response import Response


class User(serializers.Serializer):
    name = serializers.CharField()
    password = serializers.CharField(min_length=8)

    def create(self, validated_data):
        return validated_data


class Users(generics.ListCreateAPIView):
    serializer_class = User
    queryset = [{"name": name, "password": "correct horse"} for name in ["Ada", "Grace", "Edsger"]]


@api_view()
def version(request):
    return Response({"version": request.version, "password": "correct horse"})


@api_view(["POST"])
def checkout(request):
    raise serializers.ValidationError("The cart is empty.")


urlpatterns = [
    path("internal/users/", Users.as_view()),
    path("internal/version/", version),
    path("internal/checkout/", checkout),
]

server = make_server("127.0.0.1", 0, application)
print(f"Django is running on http://127.0.0.1:{server.server_port}/internal", flush=True)
server.serve_forever()
